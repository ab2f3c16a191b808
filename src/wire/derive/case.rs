//! The rules of `rename_all`.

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
    pub(super) const fn named(name: &str) -> Case {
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

    /// Writes `name` in this case, and returns its length. `into` must be twice as long as `name`.
    pub(super) const fn spell(self, name: &[u8], into: &mut [u8]) -> usize {
        if let Case::Unchanged = self {
            into.split_at_mut(name.len()).0.copy_from_slice(name);
            return name.len();
        }
        let mut length = 0;
        let mut is_first = true;
        let mut at = 0;
        while at < name.len() {
            let byte = name[at];
            let starts_word = !is_first && starts_word(name, at);
            at += 1;
            let separator = match self {
                Case::Snake if is_first && byte == b'_' => Some(b'_'),
                _ if byte == b'_' => None,
                Case::Snake | Case::Upper if starts_word => Some(b'_'),
                Case::Kebab if starts_word => Some(b'-'),
                _ => None,
            };
            if let Some(separator) = separator {
                into[length] = separator;
                length += 1;
            }
            if byte == b'_' {
                continue;
            }
            into[length] = match self {
                Case::Upper => byte.to_ascii_uppercase(),
                Case::Pascal if is_first => byte.to_ascii_uppercase(),
                Case::Pascal | Case::Camel if starts_word => byte.to_ascii_uppercase(),
                _ => byte.to_ascii_lowercase(),
            };
            length += 1;
            is_first = false;
        }
        length
    }
}

/// After an underscore, or at a capital as in `myName` and `HTTPName`.
const fn starts_word(name: &[u8], at: usize) -> bool {
    let before_lower = at + 1 < name.len() && name[at + 1].is_ascii_lowercase();
    name[at - 1] == b'_' || (name[at].is_ascii_uppercase() && (!name[at - 1].is_ascii_uppercase() || before_lower))
}

pub(crate) fn snake_case(name: &str) -> String {
    let mut bytes = vec![0; 2 * name.len()];
    let length = Case::Snake.spell(super::unraw(name).as_bytes(), &mut bytes);
    String::from_utf8_lossy(&bytes[..length]).into_owned()
}
