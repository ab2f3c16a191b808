//! The code for a list of fields, shared by records and by variants that have fields.

/// The `Table` of these fields or variants.
#[doc(hidden)]
#[macro_export]
macro_rules! __table {
    (settings [$settings:expr] $({ $name:ident cfg [$($cfg:tt)*] options $options:tt })*) => {{
        use $crate::wire::derive::{Declared as __Declared, Spellings as __Spellings};
        const __SETTINGS: $crate::wire::derive::TypeSettings = $settings;
        const __DECLARED: &[__Declared] = &[$(
            $(#[cfg $cfg])* __Declared { name: ::core::stringify!($name), settings: $crate::__settings!($options) },
        )*];
        const __SPELLINGS: &__Spellings<{ __Declared::size_of_all(__DECLARED, __SETTINGS) }, { __DECLARED.len() }> =
            &__Spellings::new(__DECLARED, __SETTINGS);
        $crate::wire::derive::Table { fields: &__SPELLINGS.fields(__DECLARED, __SETTINGS), settings: __SETTINGS }
    }};
}

/// Each field is `{ name: Type, cfg [..] options [..] attributes [..] }`.
#[doc(hidden)]
#[macro_export]
macro_rules! __fields {
    (table settings $settings:tt computed [$($method:ident)*]
        [$({ $name:ident: $type:ty, cfg $cfg:tt options $options:tt attributes $attributes:tt })*]
    ) => {
        $crate::__table! {
            settings $settings
            $({ $name cfg $cfg options $options })*
            $({ $method cfg [] options [__computed,] })*
        }
    };

    (has_key $key:ident, $table:expr,
        [$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]
    ) => {{
        $($crate::__field! { has_key $key, $type, cfg [$($cfg)*] $options })*
        $table.has_key($key)
    }};

    (read $input:ident $reserved:ident, $table:expr, [$($constructor:tt)*],
        [$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]
    ) => {{
        // Not variables, which would hide the functions that defaults call. Each name doubles as its type parameter.
        struct __Slots<$($(#[cfg $cfg])* $name),*> { $($(#[cfg $cfg])* $name: $name,)* }
        let mut _slots = __Slots { $($(#[cfg $cfg])* $name: $crate::__field!(reader $type, $options),)* };
        match $crate::wire::derive::read_fields($input, $table, $reserved, &mut [$($(#[cfg $cfg])* &mut _slots.$name,)*]) {
            ::core::result::Result::Ok(()) => {
                ::core::result::Result::Ok($($constructor)* { $($(#[cfg $cfg])* $name: _slots.$name.into_value(),)* })
            }
            ::core::result::Result::Err(_invalid) => ::core::result::Result::Err(_invalid),
        }
    }};

    (write $out:ident $reserved:ident, $table:expr, from $source:tt computed [$($computed:expr,)*]
        [$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]
    ) => {
        $crate::wire::derive::write_fields($out, $table, $reserved, &[
            $($(#[cfg $cfg])* $crate::__field!(writer $source $name: $type, $options),)*
            $(&$computed,)*
        ])
    };

    (describe $object:ident $schemas:ident, $table:expr, computed [$($method:ident)*]
        [$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]
    ) => {
        $object.fields($schemas, $table, &[
            $($(#[cfg $cfg])* ($crate::__doc!($attributes), &$crate::__field!(describer $type, $options)),)*
            $(("", &$crate::wire::derive::computed_by(Self::$method)),)*
        ])
    };

    (default [$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]) => {
        Self { $($(#[cfg $cfg])* $name: $crate::__slot!($type, $options).initial(),)* }
    };
}

/// The code for one field. One without options shares all of its code with the others of its type.
#[doc(hidden)]
#[macro_export]
macro_rules! __field {
    (reader $type:ty, []) => { $crate::wire::derive::Plain::<$type>::EMPTY };
    (reader $type:ty, $options:tt) => { $crate::__slot!($type, $options) };

    (writer [$this:ident] $name:ident: $type:ty, []) => { &$this.$name };
    (writer $source:tt $name:ident: $type:ty, []) => { $crate::__field!(value $source $name) };
    (writer $source:tt $name:ident: $type:ty, $options:tt) => {
        &$crate::__slot!($type, $options).holding($crate::__field!(value $source $name))
    };
    (value [$this:ident] $name:ident) => { &$this.$name };
    (value [$this:ident as $variant:ident] $name:ident) => {{
        let Self::$variant { $name: value, .. } = $this else { return };
        value
    }};

    (describer $type:ty, []) => { ::core::marker::PhantomData::<$type> };
    (describer $type:ty, $options:tt) => { $crate::__slot!($type, $options) };

    (has_key $key:ident, $type:ty, cfg $cfg:tt []) => {};
    (has_key $key:ident, $type:ty, cfg $cfg:tt [$(,)* $($option:ident $(= $value:expr)? $(,)+)*]) => {
        $($crate::__field! { has_flattened_key $key, $type, cfg $cfg $option })*
    };
    (has_flattened_key $key:ident, $type:ty, cfg [$($cfg:tt)*] flatten) => {
        $(#[cfg $cfg])*
        if <$type as $crate::wire::derive::Fields>::has_key($key) {
            return true;
        }
    };
    ($question:ident $key:ident, $($no:tt)*) => {};
}
