//! The options in `#[wire(...)]` on a field, a variant or a newtype.

/// One option, in one of three places:
///
/// | Place | Gives |
/// |---|---|
/// | `setting` | its `Setting`, for the constant table |
/// | `slot $slot` | the `Slot`, with the option applied if it needs the field's type |
/// | `rule $rules` | a call of the method of that name on `Rules` |
///
/// A new rule is only a method of `Rules`. For any other option, follow `numbers_as_strings` through this file and
/// `table.rs`, which records it in a `Field`. Reading acts on that in `slot.rs`, writing in `write.rs`, and the schema
/// in `object_schema.rs`.
#[doc(hidden)]
#[macro_export]
macro_rules! __option {
    (setting rename = $name:expr) => { $crate::wire::derive::Setting::Rename($name) };
    (setting alias = $name:expr) => { $crate::wire::derive::Setting::Alias($name) };
    (setting skip) => { $crate::wire::derive::Setting::Skip };
    (setting flatten) => { $crate::wire::derive::Setting::Flatten };
    (setting default = $value:expr) => { $crate::wire::derive::Setting::Default };
    (setting factory = $make:expr) => { $crate::wire::derive::Setting::Factory };
    (setting lax) => { $crate::wire::derive::Setting::Lax(true) };
    (setting strict) => { $crate::wire::derive::Setting::Lax(false) };
    (setting numbers_as_strings) => { $crate::wire::derive::Setting::NumbersAsStrings };
    (setting other) => { $crate::wire::derive::Setting::Other };
    (setting intended) => { $crate::wire::derive::Setting::Intended };
    (setting __computed) => { $crate::wire::derive::Setting::Computed };
    (setting default) => {
        ::core::compile_error!("a default goes after the type, as `name: Type = value`, or in `#[wire(default = value)]`")
    };
    (setting $(min)? $(max)? = $bound:expr) => {
        ::core::compile_error!("write `ge` or `le` for a bound, and `min_length` or `max_length` for a length")
    };
    (setting $(rename)? $(alias)? $(factory)?) => {
        ::core::compile_error!("`rename`, `alias` and `factory` need a value, as in `rename = \"name\"`")
    };
    (setting $(skip)? $(flatten)? $(lax)? $(strict)? $(numbers_as_strings)? $(intended)? = $value:expr) => {
        ::core::compile_error!("`skip`, `flatten`, `lax`, `strict`, `numbers_as_strings` and `intended` take no value")
    };
    (setting $rule:ident $(= $bound:expr)?) => { $crate::wire::derive::Setting::Rule };

    (slot $slot:ident skip) => { $slot.skip() };
    (slot $slot:ident flatten) => { $slot.flatten() };
    (slot $slot:ident default = $value:expr) => { $slot.default(|| $crate::__default!($value)) };
    (slot $slot:ident factory = $make:expr) => { $slot.default(|| ($make)()) };
    (slot $slot:ident $($other:tt)*) => { $slot };

    // What is no rule.
    (rule $rules:ident
        $(rename)? $(alias)? $(skip)? $(flatten)? $(default)? $(factory)? $(lax)? $(strict)? $(numbers_as_strings)?
        $(intended)? $(min)? $(max)? $(= $value:expr)?
    ) => {};
    (rule $rules:ident $rule:ident $(= $bound:expr)?) => { $rules.$rule($($bound)?); };
}

/// A declared default. A string literal is converted, so that `"en"` serves for a `String`.
#[doc(hidden)]
#[macro_export]
macro_rules! __default {
    ($value:literal) => {
        $crate::wire::derive::Literal::<{ $crate::wire::derive::is_string_literal(::core::stringify!($value)) }>::of(
            $value,
        )
    };
    ($value:expr) => {
        $value
    };
}

/// A member's options, as `&[Setting]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __settings {
    ([$(,)* $($option:ident $(= $value:expr)? $(,)+)*]) => { &[$($crate::__option!(setting $option $(= $value)?),)*] };
    ([$($malformed:tt)*]) => {
        ::core::compile_error!(::core::concat!(
            "expected `option` or `option = value` in #[wire(...)], found `", ::core::stringify!($($malformed)*), "`"
        ))
    };
}

/// A field's `Slot`, with all of its options.
#[doc(hidden)]
#[macro_export]
macro_rules! __slot {
    ($type:ty, [$(,)* $($option:ident $(= $value:expr)? $(,)+)*]) => {{
        let _slot = $crate::wire::derive::Slot::<$type>::new(|_rules| {
            $($crate::__option! { rule _rules $option $(= $value)? })*
        });
        $(let _slot = $crate::__option!(slot _slot $option $(= $value)?);)*
        _slot
    }};
    // `__settings!` reports it.
    ($type:ty, $malformed:tt) => { $crate::__slot!($type, []) };
}
