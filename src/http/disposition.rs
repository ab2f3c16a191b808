//! Header parameters, and file names in `Content-Disposition`.

use super::url::push_escaped;
use crate::endpoint::percent_decode;

/// The value of `name` in a header such as `form-data; name="a"`.
pub(crate) fn parameter(header: &str, name: &str) -> Option<String> {
    let mut rest = header.split_once(';')?.1;
    loop {
        let (key, after) = rest.split_once('=')?;
        let after = after.trim_start();
        let mut value = String::new();
        if let Some(quoted) = after.strip_prefix('"') {
            let mut characters = quoted.chars();
            loop {
                match characters.next()? {
                    '"' => break,
                    // Browsers leave a backslash as it is, so it escapes only a quote or itself.
                    '\\' if characters.as_str().starts_with(['"', '\\']) => value.extend(characters.next()),
                    character => value.push(character),
                }
            }
            rest = characters.as_str();
        } else {
            let (bare, tail) = after.split_once(';').unwrap_or((after, ""));
            value = bare.trim_end().to_owned();
            rest = tail;
        }
        if key.rsplit(';').next()?.trim().eq_ignore_ascii_case(name) {
            return Some(value);
        }
    }
}

pub(crate) fn file_name(header: &str) -> Option<String> {
    let extended = parameter(header, "filename*")
        .and_then(|value| Some(percent_decode(value.splitn(3, '\'').nth(2)?)?.into_owned()));
    extended
        .or_else(|| parameter(header, "filename").map(|name| name.replace("%22", "\"")))
        .filter(|name| !name.is_empty())
}

/// `; filename="..."` with safe characters only, then the exact name as RFC 8187 gives it if that differs.
pub(crate) fn file_name_parameters(name: &str) -> String {
    let safe = |c: char| if matches!(c, ' '..='~') && !"\"\\%".contains(c) { c } else { '_' };
    let plain: String = name.chars().map(safe).collect();
    let mut parameters = format!("; filename=\"{plain}\"");
    if plain != name {
        parameters.push_str("; filename*=UTF-8''");
        push_escaped(&mut parameters, name);
    }
    parameters
}

/// Whether a `Content-Type` value has this media type.
pub(crate) fn has_type(header: Option<&str>, media_type: &str) -> bool {
    header.and_then(|value| value.split(';').next()).is_some_and(|value| value.trim().eq_ignore_ascii_case(media_type))
}
