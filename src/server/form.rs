//! Takes a call's arguments out of a URL-encoded or multipart form.

use std::borrow::Cow;

use crate::dispatch::budget::{Reservation, UNCOUNTED};
use crate::endpoint::marshal::Inbound;
use crate::endpoint::spec::{Location, Spec};
use crate::endpoint::texts::{Source, Text};
use crate::endpoint::{File, Incoming};
use crate::error::{Error, Result};
use crate::http::url::Field;
use crate::http::{disposition, multipart};

pub(super) const URL_ENCODED: &str = "application/x-www-form-urlencoded";

/// Editors put it at the start of a file.
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes)
}

/// Whether the first character is `{`, in UTF-8 or UTF-16.
pub(super) fn opens_object(body: &[u8]) -> bool {
    let is_leading = |byte: &&u8| byte.is_ascii_whitespace() || b"\0\xEF\xBB\xBF\xFE\xFF".contains(byte);
    body.iter().find(|byte| !is_leading(byte)) == Some(&b'{')
}

/// curl labels any body as a URL-encoded form, so only one that begins with a name and `=` is taken for one.
fn is_url_encoded(content_type: Option<&str>, body: &[u8]) -> bool {
    let ends_name = |byte: &&u8| **byte <= b' ' || b"={\"'`<?:".contains(byte);
    let has_label = content_type.is_none() || disposition::has_type(content_type, URL_ENCODED);
    has_label && body.trim_ascii_start().iter().find(ends_name) == Some(&b'=')
}

/// If `body` is a form, moves its fields into `incoming` and leaves only its JSON arguments. Returns whether it was.
#[inline(never)]
pub(super) fn unpack(
    incoming: &mut Incoming<'_>,
    spec: &Spec,
    content_type: Option<&str>,
    body: &mut Vec<u8>,
    reservation: &Reservation,
) -> Result<bool> {
    let mut form = Form { incoming, spec, reservation, is_counted: body.len() > UNCOUNTED, json: Vec::new() };
    if disposition::has_type(content_type, multipart::CONTENT_TYPE) {
        form.add_parts(content_type.unwrap_or_default(), body)?;
    } else if is_url_encoded(content_type, body) {
        form.add_pairs(body)?;
    } else {
        return Ok(false);
    }
    *body = form.json;
    Ok(true)
}

struct Form<'a, 'i> {
    incoming: &'a mut Incoming<'i>,
    spec: &'a Spec,
    reservation: &'a Reservation,
    /// Whether the form is large enough for its fields to count against the budget.
    is_counted: bool,
    json: Vec<u8>,
}

impl Form<'_, '_> {
    fn add_pairs(&mut self, body: &[u8]) -> Result<()> {
        // A form escapes its own white space, so any at its ends comes from an editor or `echo`.
        let pairs = without_mark(body).trim_ascii().split(|&byte| byte == b'&');
        for field in pairs.filter_map(Field::parse) {
            if let Some(parameter) = self.spec.named(&field.name) {
                self.add_text(parameter.index, field.value, field.is_blank)?;
            } else if field.name == multipart::JSON_PART {
                let not_utf8 = || Error::refusal(400, "bad_request", "the form field json_arguments is not UTF-8");
                self.json = self.copy(field.value.ok_or_else(not_utf8)?.as_bytes())?;
            } else if !field.is_blank || self.spec.is_by_name() {
                self.add_unknown(&field.name)?;
            }
        }
        Ok(())
    }

    fn add_parts(&mut self, content_type: &str, body: &[u8]) -> Result<()> {
        let mut seen = Vec::new();
        multipart::parse(content_type, body, |part| {
            let file = match self.spec.named(&part.name) {
                Some(parameter) if parameter.place == Location::File => Some(parameter),
                _ if part.name == multipart::JSON_PART => None,
                Some(parameter) => {
                    let value = str::from_utf8(without_mark(part.content)).ok();
                    return self.add_text(parameter.index, value.map(Cow::Borrowed), value == Some(""));
                }
                None if part.content.is_empty() && !self.spec.is_by_name() => return Ok(()),
                None => return self.add_unknown(&part.name),
            };
            if seen.contains(&part.name) {
                let message = format!("the multipart body has two parts named {:?}", part.name);
                return Err(Error::refusal(400, "invalid_multipart", message));
            }
            seen.push(part.name);
            let content = self.copy(part.content)?;
            match file {
                Some(parameter) => {
                    let file = File { content: content.into(), name: part.file_name, content_type: part.content_type };
                    self.incoming.inbound.push((parameter.index, Inbound::Bytes(file)));
                }
                None => self.json = content,
            }
            Ok(())
        })
    }

    fn count(&self, value: Option<&str>) -> Result<()> {
        // The entry counts thrice: its list doubles as it grows, and reading makes a second list.
        let cost = 3 * size_of::<Text<'_>>() + value.map_or(0, str::len);
        if self.is_counted { self.reservation.require(cost) } else { Ok(()) }
    }

    fn add_unknown(&mut self, name: &str) -> Result<()> {
        if let Some(checks) = self.spec.name_checks {
            return Err((checks.refuse_field)(self.spec, name));
        }
        let Some(index) = self.spec.resembling(name) else { return Ok(()) };
        self.count(None).map(|()| self.incoming.texts.push(Text::misspelt(index)))
    }

    fn add_text(&mut self, index: usize, value: Option<Cow<'_, str>>, is_blank: bool) -> Result<()> {
        self.count(value.as_deref())?;
        let value = value.map(|value| Cow::Owned(value.into_owned()));
        self.incoming.texts.push(Text { index, source: Source::Form, value, is_blank });
        Ok(())
    }

    fn copy(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let mut copy = Vec::new();
        self.reservation.grow(&mut copy, bytes.len(), 0)?;
        copy.extend_from_slice(bytes);
        Ok(copy)
    }
}
