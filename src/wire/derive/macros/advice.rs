//! Warnings for declarations that compile, but may not do what they seem to.

/// A macro cannot warn, but using a deprecated function does. A constant chooses whether the function is deprecated.
#[doc(hidden)]
#[macro_export]
macro_rules! __warn {
    ($condition:expr, $($message:expr),*) => {
        const _: () = {
            struct _Advice<const APPLIES: ::core::primitive::bool>;
            impl _Advice<true> {
                #[deprecated = ::core::concat!($($message,)*)]
                const fn _plaincall() {}
            }
            impl _Advice<false> {
                const fn _plaincall() {}
            }
            _Advice::<{ $condition }>::_plaincall()
        };
    };
}

/// A warning that `intended` can silence.
#[doc(hidden)]
#[macro_export]
macro_rules! __warn_if {
    ($($arguments:tt)*) => { $crate::__warn! { $($arguments)*, "; if it is meant so, add #[wire(intended)]" } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __advise {
    (type $name:tt attributes $attributes:tt options $options:tt
        $(member $member:tt attributes $member_attributes:tt options $member_options:tt)*
    ) => {
        $crate::__advise! { attributes { place $name options $options outer [] } $attributes }
        $($crate::__advise! { member { place $member options $member_options outer $options } $member_attributes $attributes })*
    };

    (member { place $place:tt options [] outer $outer:tt } [$([doc = $line:tt])*] $type_attributes:tt) => {};
    (member $context:tt $attributes:tt $type_attributes:tt) => {
        $crate::__advise! { attributes $context $attributes }
        $crate::__advise! { defaults $context $context $type_attributes }
    };

    (variants $($variant:ident $options:tt)*) => { $($crate::__advise! { variant $variant $options })* };
    (variant $variant:ident [$(,)* $($option:ident $(= $value:expr)? $(,)+)*]) => {
        $($crate::__advise! { on_variant $variant $option })*
    };
    (variant $($malformed:tt)*) => {};
    (on_variant $variant:ident $(rename)? $(alias)? $(skip)? $(other)? $(intended)?) => {};
    (on_variant $variant:ident $option:ident) => {
        $crate::__warn! {
            true, "`", ::core::stringify!($option), "` has no effect on the variant `", ::core::stringify!($variant), "`, ",
            "which takes `rename`, `alias`, `skip` and `other`: put options on its fields, or on the enum"
        }
    };

    (twins [$($name:tt)*] $signatures:tt) => {
        $crate::__warn_if! {
            $crate::wire::derive::has_twins(__UNION, $signatures),
            "two variants of `", ::core::stringify!($($name)*), "` look the same on the wire, so the later one cannot be sent: ",
            "add #[wire(tag = \"kind\")] or #[wire(keyed)]"
        }
    };

    // A variant's fields have no part in a derived default.
    (defaults { place [$field:ident] options [$(,)* $($option:ident $(= $value:expr)? $(,)+)*] outer $outer:tt }
        $context:tt $type_attributes:tt
    ) => {
        $($crate::__advise! { default $option [$($value)?] $field $context $type_attributes })*
    };
    (default $(default)? $(factory)? [$value:expr] $field:ident $context:tt [$([$($attribute:tt)*])*]) => {
        $crate::__warn_if! {
            $crate::wire::derive::derives_default(&[$(::core::stringify!($($attribute)*),)*])
                && !$crate::wire::derive::is_like_derived_default(::core::stringify!($value))
                && !$crate::__advise!(has "intended" $context),
            "#[derive(Default)] ignores the default that `", ::core::stringify!($field), "` declares: ",
            "write #[wire(impl_default)] in its place"
        }
    };

    (attributes $context:tt [$($attribute:tt)*]) => { $($crate::__advise! { attribute $context $attribute })* };
    (attribute $context:tt [serde($($option:ident $(($($arguments:tt)*))? $(= $value:expr)?),* $(,)?)]) => {
        $($crate::__advise! { serde $option $context })*
    };
    (attribute $context:tt [cfg_attr(
        $condition:ident $(($($conditions:tt)*))? $(= $expected:literal)?, $($name:ident $(($($arguments:tt)*))?),* $(,)?
    )]) => {
        $($crate::__advise! { attribute $context [$name $(($($arguments)*))?] })*
    };
    (attribute $context:tt [wire $options:tt]) => {
        ::core::compile_error!("`wire` cannot be inside `cfg_attr`; declare the member twice, each under a #[cfg(...)]");
    };
    (attribute $context:tt [$(serde $serde:tt)? $(cfg_attr $conditional:tt)?]) => {
        $crate::__advise! { unparsed $context $(serde $serde)? $(cfg_attr $conditional)? }
    };
    (attribute $context:tt [$name:ident $($arguments:tt)*]) => {};
    (attribute $context:tt [$($forwarded:tt)*]) => { $crate::__advise! { unparsed $context $($forwarded)* } };
    (unparsed { place [$($place:tt)*] options $options:tt outer $outer:tt } $($attribute:tt)*) => {
        $crate::__warn_if! {
            $crate::wire::derive::is_serde_attribute(::core::stringify!($($attribute)*))
                && !$crate::wire::derive::is_word_in("intended", ::core::stringify!($options $outer)),
            "`", ::core::stringify!($($place)*), "` has #[", ::core::stringify!($($attribute)*), "], which plaincall does not read: ",
            "say the same with #[wire(...)]"
        }
    };

    // Each of serde's options that changes the JSON, with the word of ours that answers it and the remedy.
    (serde skip $context:tt) => { $crate::__advise! { unread skip "skip" "add #[wire(skip)]" $context $context } };
    (serde skip_serializing $context:tt) => {
        $crate::__advise! { unread skip_serializing "skip" "add #[wire(skip)]" $context $context }
    };
    (serde skip_deserializing $context:tt) => {
        $crate::__advise! { unread skip_deserializing "skip" "add #[wire(skip)]" $context $context }
    };
    (serde skip_serializing_if $context:tt) => {
        $crate::__advise! { unread skip_serializing_if "skip" "a `wire::Maybe` field is left out when absent" $context $context }
    };
    (serde rename $context:tt) => { $crate::__advise! { unread rename "rename" "add #[wire(rename = ...)]" $context $context } };
    (serde rename_all $context:tt) => {
        $crate::__advise! { unread rename_all "rename_all" "add #[wire(rename_all = ...)]" $context $context }
    };
    (serde rename_all_fields $context:tt) => {
        $crate::__advise! { unread rename_all_fields "intended" "give each field #[wire(rename = ...)]" $context $context }
    };
    (serde alias $context:tt) => { $crate::__advise! { unread alias "alias" "add #[wire(alias = ...)]" $context $context } };
    (serde flatten $context:tt) => { $crate::__advise! { unread flatten "flatten" "add #[wire(flatten)]" $context $context } };
    (serde default $context:tt) => {
        $crate::__advise! { unread default "default" "give the field #[wire(default = ...)]" $context $context }
    };
    (serde deny_unknown_fields $context:tt) => {
        $crate::__advise! { unread deny_unknown_fields "forbid_unknown" "add #[wire(forbid_unknown)]" $context $context }
    };
    (serde tag $context:tt) => { $crate::__advise! { unread tag "tag" "add #[wire(tag = ...)]" $context $context } };
    (serde content $context:tt) => { $crate::__advise! { unread content "content" "add #[wire(content = ...)]" $context $context } };
    (serde $(untagged)? $(transparent)? $(crate)? $(bound)? $(borrow)? $(expecting)? { $($context:tt)* }) => {};
    (serde $other:ident $context:tt) => {
        $crate::__advise! { unread $other "intended" "`wire::AsSerde` gives a type serde's form" $context $context }
    };
    (unread $option:ident $answer:literal $remedy:literal { place [$($place:tt)*] $($rest:tt)* } $context:tt) => {
        $crate::__warn_if! {
            !$crate::__advise!(answers $answer $context) && !$crate::__advise!(has "intended" $context),
            "`", ::core::stringify!($($place)*), "` has #[serde(", ::core::stringify!($option), ")], which plaincall does not read: ",
            $remedy
        }
    };
    (answers $word:literal { place $place:tt options $options:tt outer $outer:tt }) => {
        $crate::wire::derive::is_word_in($word, ::core::stringify!($options))
    };
    (has $word:literal { place $place:tt options $options:tt outer $outer:tt }) => {
        $crate::wire::derive::is_word_in($word, ::core::stringify!($options $outer))
    };

    (defaults $($no_defaults:tt)*) => {};
    (default $($another_option:tt)*) => {};
}
