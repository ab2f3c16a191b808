//! Takes secrets out of requests and replies, and leaves every other byte as it is.
//!
//! The first pass masks values by their names, and remembers them. The second masks those values wherever else they are.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use memchr::memmem;

use super::file::{Body, Exchange, StoredRequest, content_type, header_line, split_header};
use crate::error::{Error, Result};
use crate::http::url::push_escaped;
use crate::http::{disposition, multipart};
use crate::testing::call::{URL_ENCODED, url_fields};
use crate::wire;

/// It needs no escape in a URL, a cookie or JSON, so a client sends it back as it is.
pub(super) const MASK: &str = "__masked__";

const NAMES: [&str; 2] = ["token", "sig"];
const ENDINGS: &str = "authorization cookie password passwd secret signature credential apikey accesskey secretkey \
    privatekey accesstoken apitoken authtoken idtoken privatetoken refreshtoken securitytoken sessiontoken";
const HEADER_ENDINGS: [&str; 2] = ["token", "key"];
/// It names a request, and opens nothing.
const NO_SECRET: &str = "idempotencykey";

/// A shorter secret would be found in other places by chance.
const SHORTEST_SOUGHT: usize = 8;

/// A shorter secret may be a common word, as `password` is, so it is masked only as a whole word that is no name.
const SHORTEST_UNIQUE: usize = 16;

crate::record! {
    #[derive(Clone, Default)]
    pub(super) struct Masks {
        pub added: Vec<String>,
        pub exempt: Vec<String>,
        pub texts: Vec<String>,
    }
}

/// Without the texts, which are secrets.
impl fmt::Debug for Masks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Masks").field("added", &self.added).field("exempt", &self.exempt).finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Header,
    Query,
    Content,
}

/// A part of some text, and what is to stand in its place.
type Cut = (Range<usize>, &'static str);

fn letters(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether one letter is missing, added or wrong, or two are swapped. Short names are that close by chance.
fn differ_by_a_slip(one: &str, other: &str) -> bool {
    let same_start = one.bytes().zip(other.bytes()).take_while(|(a, b)| a == b).count();
    let (one, other) = (&one.as_bytes()[same_start..], &other.as_bytes()[same_start..]);
    let same_end = one.iter().rev().zip(other.iter().rev()).take_while(|(a, b)| a == b).count();
    let is_slip = match (&one[..one.len() - same_end], &other[..other.len() - same_end]) {
        ([a, b], [c, d]) => a == d && b == c,
        (one, other) => one.len() <= 1 && other.len() <= 1,
    };
    is_slip && same_start + one.len().max(other.len()) >= 5
}

fn apply(text: &[u8], mut cuts: Vec<Cut>) -> Vec<u8> {
    cuts.sort_by_key(|(range, _)| range.start);
    let (mut masked, mut done) = (Vec::new(), 0);
    for (range, mask) in cuts {
        if range.start >= done {
            masked.extend([&text[done..range.start], mask.as_bytes()].concat());
        }
        done = done.max(range.end);
    }
    masked.extend(&text[done..]);
    masked
}

/// The ways in which a URL or JSON may spell a text.
fn spellings(secret: &str) -> [String; 5] {
    let mut in_url = String::new();
    push_escaped(&mut in_url, secret);
    let quoted = serde_json::Value::from(secret).to_string();
    let in_json = &quoted[1..quoted.len() - 1];
    [secret.to_owned(), in_url.replace("%20", "+"), in_url, in_json.replace('/', "\\/"), in_json.to_owned()]
}

/// Whether the text at `range` is a whole word, and not the name of a JSON member or of a field.
fn is_lone_value(text: &[u8], range: &Range<usize>) -> bool {
    let is_in_word = |byte: Option<&u8>| byte.is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
    let (before, after) = (&text[..range.start], &text[range.end..]);
    let is_name = after.starts_with(b"=") || after.starts_with(b"\":") || before.ends_with(b" name=\"");
    !is_in_word(before.last()) && !is_in_word(after.first()) && !is_name
}

pub(super) struct Masker<'a> {
    masks: &'a Masks,
    /// All spellings of the secrets so far, each with whether it is masked even within a word.
    secrets: BTreeSet<(String, bool)>,
    /// The names that have been met, each with whether it was masked.
    names: RefCell<BTreeSet<(String, bool)>>,
}

impl<'a> Masker<'a> {
    pub fn new(masks: &'a Masks) -> Self {
        let given = masks.texts.iter().filter(|text| !text.is_empty()).flat_map(|text| spellings(text));
        Masker { masks, secrets: given.map(|secret| (secret, true)).collect(), names: RefCell::default() }
    }

    pub fn mask_all(mut self, exchanges: &mut [Exchange]) -> Result<()> {
        for Exchange { request, response } in exchanges.iter_mut() {
            self.mask_named(request);
            self.mask_message(&mut response.headers, &mut response.body);
        }
        for Exchange { request, response } in exchanges {
            self.mask_repeated(request);
            self.mask_repeated_in(&mut response.headers, &mut response.body);
        }
        self.check_spelling()
    }

    /// A request that is to be compared with masked ones.
    pub fn mask_request(mut self, request: &mut StoredRequest) {
        let given = self.secrets.clone();
        self.mask_named(request);
        // A replay often has a made-up credential, which may be any word. The masks in the file match its repeats anyway.
        self.secrets = given;
        self.mask_repeated(request);
    }

    fn is_secret(&self, name: &str, place: Place) -> bool {
        let name = letters(name);
        let is_among = |names: &[String]| names.iter().any(|listed| letters(listed) == name);
        let is_usual = NAMES.contains(&&*name)
            || ENDINGS.split(' ').any(|ending| name.ends_with(ending))
            || (place == Place::Header
                && !name.ends_with(NO_SECRET)
                && HEADER_ENDINGS.iter().any(|ending| name.ends_with(ending)))
            || (place == Place::Query && name == "key");
        let is_secret = is_among(&self.masks.added) || (is_usual && !is_among(&self.masks.exempt));
        self.names.borrow_mut().insert((name, is_secret));
        is_secret
    }

    /// A mask that matches nothing may just be meant for other tests. But beside a name that is almost its own, it is
    /// misspelt, and the secret would be written.
    fn check_spelling(&self) -> Result<()> {
        let names = self.names.borrow();
        for mask in self.masks.added.iter().filter(|mask| !names.contains(&(letters(mask), true))) {
            if let Some((name, _)) =
                names.iter().find(|(name, is_secret)| !is_secret && differ_by_a_slip(name, &letters(mask)))
            {
                return Err(Error::new(format!(
                    "the recording was not saved: the mask {mask:?} matches nothing, but {name:?} is there unmasked"
                )));
            }
        }
        Ok(())
    }

    fn remember(&mut self, secret: &[u8]) {
        if let (Ok(secret), true) = (str::from_utf8(secret), secret.len() >= SHORTEST_SOUGHT) {
            self.secrets.extend(spellings(secret).map(|spelling| (spelling, secret.len() >= SHORTEST_UNIQUE)));
        }
    }

    /// Remembers a secret, and returns what is to stand in its place. That it is empty is no secret, and may matter.
    fn hide(&mut self, secret: &str) -> &'static str {
        self.remember(secret.trim_matches('"').as_bytes());
        if secret.is_empty() { "" } else { MASK }
    }

    fn mask_named(&mut self, request: &mut StoredRequest) {
        for field in &mut request.query {
            let (name, value) = field.split_once('=').unwrap_or((field, ""));
            let value =
                if self.is_secret(name, Place::Query) { self.hide(value).into() } else { self.mask_text(value) };
            *field = format!("{name}={value}");
        }
        self.mask_message(&mut request.headers, &mut request.body);
    }

    fn mask_message(&mut self, headers: &mut [String], Body(body): &mut Body) {
        let content_type = content_type(headers);
        let mut cuts = self.find_members(body);
        cuts.extend(self.find_fields(body, disposition::has_type(content_type, URL_ENCODED)));
        cuts.extend(self.find_parts(body, content_type.unwrap_or_default()));
        *body = apply(body, cuts);
        for line in headers {
            let (name, value) = split_header(line);
            *line = header_line(name, &self.mask_header(name, value));
        }
    }

    /// A cookie keeps its name and attributes, and an authorization its scheme, so that a client can still parse them.
    fn mask_header(&mut self, name: &str, value: &str) -> String {
        if !self.is_secret(name, Place::Header) {
            return self.mask_text(value);
        }
        let mut cookie = |pair: &str| match pair.split_once('=') {
            Some((name, secret)) => format!("{name}={}", self.hide(secret)),
            None => self.hide(pair).into(),
        };
        match (name, value.split_once(';'), value.split_once(' ')) {
            ("set-cookie", Some((pair, attributes)), _) => format!("{};{attributes}", cookie(pair)),
            ("set-cookie" | "cookie", ..) => value.split(';').map(cookie).collect::<Vec<_>>().join(";"),
            ("authorization" | "proxy-authorization", _, Some((scheme, credentials))) => {
                // Some APIs take their key as the user of HTTP Basic, with no password.
                let basic = String::from_utf8(STANDARD.decode(credentials).unwrap_or_default()).unwrap_or_default();
                if let Some((user, password)) = basic.split_once(':') {
                    self.remember(if password.is_empty() { user } else { password }.as_bytes());
                }
                format!("{scheme} {}", self.hide(credentials.trim()))
            }
            _ => self.hide(value).into(),
        }
    }

    /// For text that may hold JSON or a URL.
    fn mask_text(&mut self, text: &str) -> String {
        let cuts = [self.find_members(text.as_bytes()), self.find_fields(text.as_bytes(), false)].concat();
        String::from_utf8_lossy(&apply(text.as_bytes(), cuts)).into_owned()
    }

    /// Finds the values of secret JSON members. It does not parse, so it works in events, lines and cut text too.
    fn find_members(&mut self, text: &[u8]) -> Vec<Cut> {
        let mut cuts = Vec::new();
        // Whether the next value is secret, and how many arrays and objects are open within a secret value.
        let (mut follows_name, mut depth) = (false, 0usize);
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            let is_secret = std::mem::take(&mut follows_name) || depth > 0;
            let start = at;
            at += 1;
            match byte {
                b'"' => {
                    let content = at..string_end(text, at);
                    at = (content.end + 1).min(text.len());
                    if text[at..].trim_ascii_start().starts_with(b":") {
                        follows_name = self.is_secret(&String::from_utf8_lossy(&text[content]), Place::Content);
                    } else if is_secret && !content.is_empty() {
                        self.remember(&text[content.clone()]);
                        self.remember(wire::from_json::<String>(&text[start..at]).unwrap_or_default().as_bytes());
                        cuts.push((content, MASK));
                    }
                }
                b'-' | b'0'..=b'9' if is_secret => {
                    at += text[at..].iter().take_while(|byte| b"0123456789.eE+-".contains(byte)).count();
                    cuts.push((start..at, "0"));
                }
                b'{' | b'[' => depth += usize::from(is_secret),
                b'}' | b']' => depth = depth.saturating_sub(1),
                b':' | b' ' | b'\t' | b'\r' | b'\n' => follows_name = is_secret && depth == 0,
                _ => {}
            }
        }
        cuts
    }

    /// Finds the values of secret `name=value` fields, in a form or in URLs within other text.
    fn find_fields(&mut self, text: &[u8], is_form: bool) -> Vec<Cut> {
        let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_-%[]".contains(byte);
        // In JSON a backslash begins an escaped quote or `&`, but an escaped slash is part of the value.
        let ends_value = |rest: &[u8]| match rest {
            [] | [b'&', ..] => true,
            [b'\\', b'/', ..] => false,
            [byte, ..] => !is_form && (byte.is_ascii_whitespace() || b"\"'<>;#\\".contains(byte)),
        };
        let mut cuts = Vec::new();
        let mut done = 0;
        while let Some(sign) = memchr::memchr(b'=', &text[done..]).map(|found| done + found) {
            let start = sign - text[done..sign].iter().rev().take_while(is_in_name).count();
            // JSON may write the `&` before a name as an escape.
            let start =
                if text[..start].ends_with(b"\\") && text[start..].starts_with(b"u0026") { start + 5 } else { start };
            done = sign + 1;
            if url_fields(&text[start..sign]).iter().any(|(name, _)| self.is_secret(name, Place::Content)) {
                done = (done..).find(|&end| ends_value(&text[end..])).unwrap_or(text.len());
                self.remember(&text[sign + 1..done]);
                url_fields(&text[start..done]).iter().for_each(|(_, value)| self.remember(value));
                cuts.extend((done > sign + 1).then_some((sign + 1..done, MASK)));
            }
        }
        cuts
    }

    /// Finds the content of the secret parts of a multipart form.
    fn find_parts(&mut self, body: &[u8], content_type: &str) -> Vec<Cut> {
        let mut cuts = Vec::new();
        let _ = multipart::parse(content_type, body, |part| {
            if self.is_secret(&part.name, Place::Content) && !part.content.is_empty() {
                self.remember(part.content);
                let start = part.content.as_ptr().addr() - body.as_ptr().addr();
                cuts.push((start..start + part.content.len(), MASK));
            }
            Ok(())
        });
        cuts
    }

    fn without_secrets(&self, text: &[u8]) -> Vec<u8> {
        let mut cuts = Vec::new();
        for (secret, is_unique) in &self.secrets {
            let found = memmem::find_iter(text, secret).map(|start| start..start + secret.len());
            cuts.extend(found.filter(|range| *is_unique || is_lone_value(text, range)).map(|range| (range, MASK)));
        }
        apply(text, cuts)
    }

    fn mask_repeated(&self, request: &mut StoredRequest) {
        for text in request.query.iter_mut().chain([&mut request.path]) {
            *text = String::from_utf8_lossy(&self.without_secrets(text.as_bytes())).into_owned();
        }
        self.mask_repeated_in(&mut request.headers, &mut request.body);
    }

    fn mask_repeated_in(&self, headers: &mut [String], Body(body): &mut Body) {
        *body = self.without_secrets(body);
        for line in headers {
            let (name, value) = split_header(line);
            *line = header_line(name, &String::from_utf8_lossy(&self.without_secrets(value.as_bytes())));
        }
    }
}

/// Where the JSON string whose content starts at `at` ends. A stray quote in other text reaches to the end of its line.
fn string_end(text: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = text.get(at).filter(|byte| !b"\"\n".contains(byte)) {
        at += if byte == b'\\' { 2 } else { 1 };
    }
    at.min(text.len())
}
