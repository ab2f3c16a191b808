//! The manual, one topic a page. Its examples run as doctests.

macro_rules! pages {
    ($($name:ident)*) => {$(
        #[doc = include_str!(concat!(stringify!($name), ".md"))]
        pub mod $name {}
    )*};
}

pages!(start tools devices fleet testing mocks calls types existing_code validation streams retries workers versions services operating hosts deployment kaia protocol performance architecture);
