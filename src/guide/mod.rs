//! The manual, one topic a page. Its examples run as doctests.

macro_rules! pages {
    ($($name:ident)*) => {$(
        #[doc = include_str!(concat!(stringify!($name), ".md"))]
        pub mod $name {}
    )*};
}

pages!(tools calls types existing_code validation streams devices fleet retries workers versions testing services operating hosts deployment kaia protocol performance architecture);
