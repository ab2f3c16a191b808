//! Values that are only written, and so may borrow their text.

use std::collections::{BTreeMap, HashMap};

use super::encoder::{Style, render};
use super::{Encoder, Error, Wire};

pub trait Sealed {
    fn write(&self, out: &mut Encoder);
}

/// What a JSON body can be made of: any [`Wire`] type or a slice of one, and `&str` alone, in a list or as a map's key.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be written as JSON",
    note = "use a `Wire` type or `serde_json::json!`; list a serde type in `use_serde!`"
)]
pub trait ToJson: Sealed {}

impl<T: Sealed + ?Sized> ToJson for T {}

impl<T: Wire> Sealed for T {
    fn write(&self, out: &mut Encoder) {
        self.encode(out);
    }
}

macro_rules! written_as {
    ($([$($generics:tt)*] $type:ty, |$value:ident, $out:ident| $write:expr;)*) => {$(
        impl<$($generics)*> Sealed for $type {
            fn write(&self, $out: &mut Encoder) {
                let $value = self;
                $write
            }
        }
    )*};
}

written_as! {
    [] str, |text, out| out.string(text);
    [] &str, |text, out| out.string(text);
    [] Option<&str>, |text, out| text.map(String::from).encode(out);
    [] Vec<&str>, |texts, out| texts[..].write(out);
    [const N: usize] [&str; N], |texts, out| texts[..].write(out);
    [T: Sealed] [T], |items, out| {
        out.raw("[");
        for item in items {
            item.write(out);
            out.raw(",");
        }
        out.close(b']');
    };
    [V: Sealed] BTreeMap<&str, V>, |map, out| write_members(map, out);
    [V: Sealed, S] HashMap<&str, V, S>, |map, out| write_members(map, out);
}

fn write_members<'a, V: Sealed + 'a>(members: impl IntoIterator<Item = (&'a &'a str, &'a V)>, out: &mut Encoder) {
    out.object(|object| members.into_iter().for_each(|(key, value)| object.with(key, |out| value.write(out))));
}

pub(crate) fn json_of(value: &(impl ToJson + ?Sized)) -> Result<String, Error> {
    render(Style::default(), |out| value.write(out))
}
