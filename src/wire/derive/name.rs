//! Wire names of fields and variants, worked out at compile time.

/// A renaming rule.
#[derive(Clone, Copy)]
pub enum Case {
    Unchanged,
    Lower,
    Camel,
    Pascal,
    Snake,
    Upper,
    Kebab,
}

impl Case {
    pub const fn named(name: &str) -> Case {
        match name.as_bytes() {
            b"lowercase" => Case::Lower,
            b"camelCase" => Case::Camel,
            b"PascalCase" => Case::Pascal,
            b"snake_case" => Case::Snake,
            b"UPPER_CASE" | b"SCREAMING_SNAKE_CASE" => Case::Upper,
            b"kebab-case" => Case::Kebab,
            _ => panic!("rename_all takes lowercase, camelCase, PascalCase, snake_case, UPPER_CASE or kebab-case"),
        }
    }
}

/// Holds `"name":`, as it stands in compact JSON.
pub struct Spelling<const N: usize> {
    bytes: [u8; N],
    length: usize,
}

impl<const N: usize> Spelling<N> {
    /// `N` must be at least twice the length of `source`, plus three.
    pub const fn new(source: &str, case: Case) -> Self {
        let source = source.as_bytes();
        let mut spelling = Spelling { bytes: [b'"'; N], length: 1 };
        let mut at = 0;
        while at < source.len() {
            let byte = source[at];
            assert!(
                byte >= b' ' && byte != b'"' && byte != b'\\',
                "a wire name cannot hold quotes, backslashes or control characters"
            );
            let first = spelling.length == 1;
            let new_word = !first && starts_word(source, at);
            at += 1;
            match case {
                Case::Unchanged => {}
                _ if byte == b'_' => continue,
                Case::Snake | Case::Upper if new_word => spelling.push(b'_'),
                Case::Kebab if new_word => spelling.push(b'-'),
                _ => {}
            }
            spelling.push(match case {
                Case::Unchanged => byte,
                Case::Upper => byte.to_ascii_uppercase(),
                Case::Pascal if first => byte.to_ascii_uppercase(),
                Case::Pascal | Case::Camel if new_word => byte.to_ascii_uppercase(),
                _ => byte.to_ascii_lowercase(),
            });
        }
        spelling.push(b'"');
        spelling.push(b':');
        spelling
    }

    const fn push(&mut self, byte: u8) {
        self.bytes[self.length] = byte;
        self.length += 1;
    }
}

/// After an underscore, or at a capital as in `myName` and `HTTPName`.
const fn starts_word(source: &[u8], at: usize) -> bool {
    let before_lower = at + 1 < source.len() && source[at + 1].is_ascii_lowercase();
    source[at - 1] == b'_'
        || (source[at].is_ascii_uppercase() && (!source[at - 1].is_ascii_uppercase() || before_lower))
}

/// The names that one field or variant answers to.
pub struct Name {
    /// `"name":`, or empty for a field that is not read by name.
    pub(super) prefix: &'static str,
    pub(super) text: &'static str,
    pub(super) aliases: &'static [&'static str],
}

impl Name {
    pub const NONE: Name = Name { prefix: "", text: "", aliases: &[] };

    pub const fn new<const N: usize>(spelling: &'static Spelling<N>, aliases: &'static [&'static str]) -> Name {
        let Ok(prefix) = str::from_utf8(spelling.bytes.split_at(spelling.length).0) else { panic!("names are UTF-8") };
        Name { prefix, text: prefix.split_at(prefix.len() - 2).0.split_at(1).1, aliases }
    }

    pub(super) fn spellings(&self) -> impl Iterator<Item = &'static str> {
        (!self.prefix.is_empty()).then_some(self.text).into_iter().chain(self.aliases.iter().copied())
    }

    pub fn find(names: &[Name], key: &str) -> Option<usize> {
        names.iter().position(|name| name.spellings().any(|spelling| spelling == key))
    }

    const fn spelling(&self, index: usize) -> &'static [u8] {
        if index == 0 { self.text.as_bytes() } else { self.aliases[index - 1].as_bytes() }
    }

    const fn overlaps(&self, other: &Name) -> bool {
        let mut pair = 0;
        while !self.prefix.is_empty()
            && !other.prefix.is_empty()
            && pair < (self.aliases.len() + 1) * (other.aliases.len() + 1)
        {
            let left = self.spelling(pair / (other.aliases.len() + 1));
            let right = other.spelling(pair % (other.aliases.len() + 1));
            let mut same = 0;
            while left.len() == right.len() && same < left.len() && left[same] == right[same] {
                same += 1;
            }
            if same == left.len() && same == right.len() {
                return true;
            }
            pair += 1;
        }
        false
    }
}

pub const fn assert_distinct(mut names: &[Name]) {
    while let [first, rest @ ..] = names {
        let mut at = 0;
        while at < rest.len() {
            assert!(!first.overlaps(&rest[at]), "two fields or variants have the same wire name or alias: rename one");
            at += 1;
        }
        names = rest;
    }
}
