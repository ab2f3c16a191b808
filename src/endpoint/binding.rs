//! Fills a handler's arguments from what arrived, and gathers all that is wrong with them.

use super::Arguments;
use super::marshal::Inbound;
use super::slot::ArgumentSlot;
use super::spec::{BodyKind, Location, Method, Parameter, Spec};
use super::texts::{Source, Text, Texts};
use crate::error::{Error, Result};
use crate::wire::text::Reader;
use crate::wire::{Allowance, Decoded, Decoder, FieldError, Reading, Wire};

/// The raw material of one call. Indexes are those of the arguments.
pub(crate) struct Incoming<'a> {
    pub spec: &'a Spec,
    /// From the URL and from a form.
    pub texts: Vec<Text<'a>>,
    /// As it came, for the names in it that are not among `texts`.
    pub query: &'a str,
    pub json: &'a [u8],
    pub inbound: Vec<(usize, Inbound)>,
    pub reading: Reading,
    pub allowance: &'a dyn Allowance,
    /// The rest is yet to come, and the handler is not to run.
    pub is_url_only: bool,
}

impl Incoming<'_> {
    /// `declare` sets the endpoint's rules. `None` if only the URL was to be checked, and is good.
    #[inline]
    pub fn bind<A: Arguments>(self, declare: Option<fn(&mut A::Rules)>) -> Result<Option<A>> {
        let mut rules = A::empty();
        let quote = self.reading.has_excerpts();
        let Incoming { spec, is_url_only, .. } = self;
        let mut errors = A::with_slots(&mut rules, |slots| fill(self, slots));
        if let Some(declare) = declare {
            declare(&mut rules);
            A::with_slots(&mut rules, |slots| slots.iter_mut().for_each(|slot| slot.begin_checking()));
            declare(&mut rules);
        }
        A::with_slots(&mut rules, |slots| gather_errors(spec, slots, quote, &mut errors));
        match A::take(rules) {
            _ if is_url_only && errors.is_empty() => Ok(None),
            Some(arguments) if errors.is_empty() => Ok(Some(arguments)),
            _ => Err(refuse(errors)),
        }
    }
}

#[cold]
fn refuse(mut errors: Vec<FieldError>) -> Error {
    errors.truncate(100);
    Error::invalid_arguments(errors)
}

fn gather_errors(spec: &Spec, slots: &mut [&mut dyn ArgumentSlot], quote: bool, errors: &mut Vec<FieldError>) {
    for (_, name) in slots.iter().zip(spec.names).filter(|(slot, _)| slot.is_missing()) {
        errors.push(FieldError::new("missing", "this argument is required").at(name));
    }
    errors.extend(slots.iter_mut().zip(spec.names).filter_map(|(slot, name)| Some(slot.take_broken(quote)?.at(name))));
}

/// An argument is taken from its usual place, else from the JSON, else from the first fallback that has it.
fn fill(incoming: Incoming<'_>, slots: &mut [&mut dyn ArgumentSlot]) -> Vec<FieldError> {
    let Incoming { spec, texts, query, json, inbound, reading, allowance, is_url_only } = incoming;
    let texts = Texts { all: &texts, reader: Reader { reading, allowance: Some(allowance) } };
    let mut binder = Binder { spec, open: (1 << slots.len()) - 1, misspelt: 0, slots, errors: Vec::new() };
    if let Some(checks) = spec.name_checks {
        (checks.check_query)(spec, query, &mut binder.errors);
    }
    for (index, inbound) in inbound {
        binder.close(index);
        binder.slots[index].receive(inbound);
    }
    binder.read_texts(&texts, None);
    if !json.trim_ascii_start().is_empty() {
        binder.read_json(json, &texts, allowance);
    }
    if binder.open != 0 && !is_url_only {
        for source in Source::FALLBACKS {
            binder.read_texts(&texts, Some(source));
        }
        binder.leave_out_the_rest(texts.all);
    }
    binder.errors
}

struct Binder<'a, 's> {
    spec: &'a Spec,
    slots: &'a mut [&'s mut dyn ArgumentSlot],
    /// A bit for each argument that has not been found yet.
    open: u16,
    /// A bit for each argument whose name the JSON has in another spelling.
    misspelt: u16,
    errors: Vec<FieldError>,
}

impl Binder<'_, '_> {
    fn is_open(&self, index: usize) -> bool {
        self.open & (1 << index) != 0
    }

    fn close(&mut self, index: usize) {
        self.open &= !(1 << index);
    }

    fn read(&mut self, parameter: Parameter, input: &mut Decoder<'_>) -> Decoded<()> {
        if parameter.place != Location::File {
            return self.slots[parameter.index].read(input);
        }
        let misplaced = "a file cannot be sent as text; send its bytes, in a form as multipart/form-data";
        Err(input.reject(FieldError::new("wrong_type", misplaced)))
    }

    /// Reads open arguments from `source`, or without one from their usual places.
    fn read_texts(&mut self, texts: &Texts<'_>, source: Option<Source>) {
        let mut tried = 0u16;
        for text in texts.all {
            let index = text.index;
            if !self.is_open(index) || tried & (1 << index) != 0 {
                continue;
            }
            let parameter = self.spec.parameter(index);
            if source.or(Source::usual(parameter.place)) != Some(text.source) {
                continue;
            }
            tried |= 1 << index;
            let read = &mut |input: &mut Decoder<'_>| self.read(parameter, input);
            let Some(outcome) = texts.read(index, text.source, parameter.is_structured(), read) else { continue };
            self.close(index);
            if let Err(error) = outcome {
                self.errors.extend(error.into_fields().into_iter().map(|field| field.at(parameter.name)));
            }
        }
    }

    fn read_json(&mut self, json: &[u8], texts: &Texts<'_>, allowance: &dyn Allowance) {
        let reading = texts.reader.reading;
        let wanted = self.open;
        let outcome = reading.run(json, Some(allowance), |input| {
            input.object(|key, input| match self.spec.named(key) {
                Some(parameter) if wanted & (1 << parameter.index) != 0 => {
                    if parameter.place == Location::File && input.attempt(<()>::decode).is_some() {
                        return Ok(());
                    }
                    self.close(parameter.index);
                    self.read(parameter, input)
                }
                Some(_) => input.skip(),
                None => {
                    if let Some(checks) = self.spec.name_checks {
                        return (checks.refuse_member)(self.spec, input);
                    }
                    let Some(index) = self.spec.resembling(key) else { return input.skip() };
                    if input.attempt(<()>::decode).is_some() {
                        return Ok(());
                    }
                    self.misspelt |= 1 << index;
                    input.skip()
                }
            })
        });
        let Err(error) = outcome else { return };
        if error.fields().iter().any(|field| field.location().is_empty()) {
            if self.open == wanted && self.can_ignore(json, texts) {
                return;
            }
            // When the body as a whole is unreadable, calling its arguments missing would mislead.
            self.open = 0;
        }
        self.errors.extend(error.into_fields());
    }

    /// An endpoint that needs no body takes any, such as `null` or `ping`, unless an argument may be lost with it.
    #[cold]
    fn can_ignore(&self, body: &[u8], texts: &Texts<'_>) -> bool {
        let is_object = body.trim_ascii_start().starts_with(b"{");
        let is_bare = is_bare_values(body, texts.reader.reading);
        let may_hold = |parameter: Parameter| {
            let has_text = texts.all.iter().any(|text| text.index == parameter.index);
            self.is_open(parameter.index) && (is_object || (is_bare && !has_text) || mentions(body, parameter.name))
        };
        self.spec.method != Method::WebSocket
            && self.spec.body() == BodyKind::Nothing
            && !self.spec.parameters().any(may_hold)
    }

    /// Taking the default for `dry_run` when the caller said `dryRun` would do the opposite of what it asked for.
    fn leave_out_the_rest(&mut self, texts: &[Text<'_>]) {
        for text in texts.iter().filter(|text| text.source == Source::Misspelt) {
            self.misspelt |= 1 << text.index;
        }
        for (index, name) in self.spec.names.iter().enumerate().take(self.slots.len()) {
            if self.open & self.misspelt & (1 << index) != 0 {
                let message = format!("this argument is spelt {name}, and came in another spelling");
                self.errors.push(FieldError::new("missing", message).at(*name));
            } else if self.is_open(index) {
                self.slots[index].leave_out();
            }
        }
    }
}

/// Whether it is JSON such as `5` or `[5, true]`, which a caller may mean as arguments without their names.
fn is_bare_values(body: &[u8], reading: Reading) -> bool {
    let is_nothing = body.trim_ascii() == b"null" || body.iter().all(|byte| b"[]\" \t\r\n".contains(byte));
    !is_nothing && !body.contains(&b'{') && reading.run(body, None, |input| input.skip()).is_ok()
}

/// Whether `name` is a word of `body`, in any case. Only ASCII letters and digits are compared, so it works in UTF-16 too.
fn mentions(body: &[u8], name: &str) -> bool {
    let letters = |word| <[u8]>::iter(word).filter(|byte| byte.is_ascii_alphanumeric()).map(u8::to_ascii_lowercase);
    let ends_word = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"\0_-.".contains(byte);
    body.split(ends_word).any(|word| letters(word).eq(letters(name.as_bytes())))
}
