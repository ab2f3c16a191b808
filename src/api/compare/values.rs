//! Whether each value that one side writes is read by the other as it was meant.
//!
//! An old caller writes arguments for the new server, and the new server writes results for an old caller. Each of a
//! writer's alternatives is paired with the one alternative that the reader would use, and their parts are compared in
//! turn. Nothing is tried and taken back, so each pair is visited once, and recursive types come to an end.

use std::collections::{HashSet, VecDeque};

use super::change::Verdict::{Breaking, Undecided};
use super::change::{Report, Verdict};
use super::rules::{CLEANING, judge, rules_of_constant, stays_within};
use super::sameness::Sides;
use super::variants::{Class, by_key, candidates, is_unknown_variant, noun, variant_name};
use crate::api::description::Description;
use crate::api::types::{Alternative, Enum, Record, Type, TypeKind};
use crate::wire::Json;

static ANY: Type = Type { kind: TypeKind::Any, rules: Vec::new(), default: None, title: None, description: None };

/// The values of one argument or one result, on their way from the writer to the reader.
pub(super) struct Flow<'a, 'r> {
    /// The writer's description, and the reader's.
    sides: Sides<'a>,
    is_argument: bool,
    /// What the reasons call the two.
    writer: &'static str,
    reader: &'static str,
    report: &'r mut Report,
    pending: VecDeque<Pair<'a>>,
    seen: HashSet<(*const TypeKind, *const TypeKind)>,
}

struct Pair<'a> {
    path: String,
    written: &'a Type,
    read: &'a Type,
    /// In a URL or a key, `5` and `"5"` look the same.
    is_text: bool,
}

impl<'a, 'r> Flow<'a, 'r> {
    pub fn of_argument(old: &'a Description, new: &'a Description, report: &'r mut Report) -> Self {
        let (writer, reader) = ("an old caller", "the new server");
        Flow {
            sides: Sides(old, new),
            is_argument: true,
            writer,
            reader,
            report,
            pending: VecDeque::new(),
            seen: HashSet::new(),
        }
    }

    pub fn of_result(old: &'a Description, new: &'a Description, report: &'r mut Report) -> Self {
        let argument = Flow::of_argument(new, old, report);
        Flow { is_argument: false, writer: argument.reader, reader: argument.writer, ..argument }
    }

    pub fn compare(self, path: &str, written: &'a Type, read: &'a Type) {
        self.run(Pair { path: path.to_owned(), written, read, is_text: false });
    }

    pub fn compare_as_text(self, path: &str, written: &'a Type, read: &'a Type) {
        self.run(Pair { path: path.to_owned(), written, read, is_text: true });
    }

    fn run(mut self, first: Pair<'a>) {
        self.pending.push_back(first);
        while let Some(pair) = self.pending.pop_front().filter(|_| !self.report.is_spent()) {
            self.pair(&pair);
        }
    }

    fn push(&mut self, path: &str, step: &str, written: &'a Type, read: &'a Type) {
        // A pair that waits takes memory, so it counts for more than a step.
        if self.report.spend(20) {
            self.pending.push_back(Pair { path: extend(path, step), written, read, is_text: false });
        }
    }

    fn pair(&mut self, Pair { path, written, read, is_text }: &Pair<'a>) {
        let (Some(writers), Some(readers)) =
            (written.alternatives(self.sides.0.types()), read.alternatives(self.sides.1.types()))
        else {
            self.report.spend(20_000);
            return self.report.add(Undecided, path, "the type has too many variants to be compared");
        };
        let size = |alternatives: &[Alternative<'_>]| alternatives.iter().map(weight).sum::<usize>();
        if !self.report.spend(size(&writers) * readers.len().max(1) + size(&readers) * writers.len().max(1)) {
            return;
        }
        let not_null =
            |all: &[Alternative<'a>]| all.iter().filter(|one| *one.kind != TypeKind::Null).cloned().collect::<Vec<_>>();
        let classes: Vec<_> = not_null(&readers).iter().map(|reader| Class::of(reader.kind)).collect();
        let is_scalar = |class: &Option<Class>| !matches!(class, Some(Class::Array | Class::Object));
        let is_ambiguous = classes.iter().any(|class| class.is_none() || (*class != classes[0] && is_scalar(class)));
        if *is_text
            && is_ambiguous
            && !self.sides.same_alternatives(not_null(&writers), not_null(&readers), self.report)
        {
            self.report.add(
                Undecided,
                path,
                format!("it travels as text, which {} may read as another type", self.reader),
            );
        }
        for writer in &writers {
            match writer.kind {
                TypeKind::Enum(choices) => self.constants(path, writer, choices, &writers, &readers),
                _ => match candidates(writer.kind, &readers)[..] {
                    [] => self.unmatched(path, writer, &readers),
                    [reader] => self.matched(path, writer, reader, readers.len() > 1),
                    _ => self.overlapping(path, Class::of(writer.kind), &writers, &readers),
                },
            }
        }
    }

    fn refuse(&mut self, verdict: Verdict, path: &str, what: &str) {
        let takes = if verdict == Breaking { "does not take" } else { "may not take" };
        self.report.add(verdict, path, format!("{} may send {what}, which {} {takes}", self.writer, self.reader));
    }

    fn unmatched(&mut self, path: &str, writer: &Alternative<'a>, readers: &[Alternative<'a>]) {
        let open = readers.iter().find_map(|reader| reader.open_union);
        match (writer.kind, open) {
            (TypeKind::Record(record), Some(union)) if is_unknown_variant(record, union) => {
                self.read_as_other(path, &noun(writer.kind))
            }
            _ => self.refuse(Breaking, path, &noun(writer.kind)),
        }
    }

    /// A caller that has a variant for unknown ones is ready for that. An argument would lose its meaning.
    fn read_as_other(&mut self, path: &str, what: &str) {
        if self.is_argument {
            self.report.add(
                Breaking,
                path,
                format!("an old caller may send {what}, which the new server reads as unknown"),
            );
        }
    }

    /// Without a tag the reader takes the variant that fits best, and only with the same variants is that sure to stay.
    fn overlapping(
        &mut self,
        path: &str,
        class: Option<Class>,
        writers: &[Alternative<'a>],
        readers: &[Alternative<'a>],
    ) {
        let rivals =
            |all: &[Alternative<'a>]| all.iter().filter(|one| Class::may_be(class, one.kind)).cloned().collect();
        if !self.sides.same_alternatives(rivals(writers), rivals(readers), self.report) {
            self.report.add(
                Undecided,
                path,
                "variants without a tag have changed, so a value may be read as another one",
            );
        }
    }

    fn constants(
        &mut self,
        path: &str,
        writer: &Alternative<'a>,
        choices: &Enum,
        writers: &[Alternative<'a>],
        readers: &[Alternative<'a>],
    ) {
        let known: Vec<Option<HashSet<&String>>> = readers
            .iter()
            .map(|reader| match reader.kind {
                TypeKind::Enum(known) => {
                    Some(known.constants.iter().flat_map(|constant| constant.spellings()).collect())
                }
                _ => None,
            })
            .collect();
        for json in choices.constants.iter().flat_map(|constant| constant.spellings()) {
            let class = Class::of_constant(json);
            let takes = |(reader, known): &(&Alternative<'a>, &Option<HashSet<&String>>)| match known {
                Some(known) => known.contains(json),
                None => Class::may_be(Some(class), reader.kind),
            };
            let takers: Vec<_> = readers.iter().zip(&known).filter(takes).map(|(reader, _)| reader).collect();
            let facts = rules_of_constant(json);
            let constant =
                Alternative { rules: writer.rules.iter().copied().chain(&facts).collect(), ..writer.clone() };
            match takers[..] {
                [] if has_other_for(json, readers) => self.read_as_other(path, &format!("{json:.100}")),
                [] => self.refuse(Breaking, path, &format!("{json:.100}")),
                [reader] if matches!(reader.kind, TypeKind::Unknown(_)) => {
                    self.refuse(Undecided, path, &format!("{json:.100}"))
                }
                [reader] => self.rules(path, &constant, reader),
                _ => self.overlapping(path, Some(class), writers, readers),
            }
        }
    }

    fn matched(&mut self, path: &str, writer: &Alternative<'a>, reader: &Alternative<'a>, is_one_of_several: bool) {
        match (writer.kind, reader.kind) {
            (TypeKind::Unknown(own), TypeKind::Unknown(other))
                if self.sides.same_schema(Json::of(own), Json::of(other), self.report) => {}
            (TypeKind::Unknown(_), _) | (_, TypeKind::Unknown(_)) => {
                return self.report.add(
                    Undecided,
                    path,
                    "the type has changed, and its schema does not say enough to judge how",
                );
            }
            (TypeKind::Null, _) => return,
            (TypeKind::Any, TypeKind::Any) => {}
            // An untyped value holds no NaN, and no integer beyond 64 bits.
            (TypeKind::Number, TypeKind::Any) if !writer.rules.iter().any(|rule| rule.keyword == "x-finite") => {
                self.refuse(Undecided, path, "NaN");
            }
            (TypeKind::Integer, TypeKind::Any) if !stays_within(writer, i64::MIN.into(), u64::MAX.into()) => {
                self.refuse(Undecided, path, "an integer beyond 64 bits");
            }
            (TypeKind::Integer, TypeKind::Number) => {
                let is_single = reader.rules.iter().any(|rule| rule.value == r#""float""#);
                let exact = 1 << if is_single { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
                if !stays_within(writer, -exact, exact) {
                    self.report.add(
                        Breaking,
                        path,
                        format!("{} may send an integer that {} rounds", self.writer, self.reader),
                    );
                }
            }
            (TypeKind::String | TypeKind::Integer, TypeKind::Enum(Enum { other: Some(_), .. })) => {
                self.read_as_other(path, &noun(writer.kind))
            }
            (TypeKind::Any, _) | (TypeKind::Number, TypeKind::Integer) | (_, TypeKind::Enum(_)) => {
                return self.refuse(Breaking, path, &noun(writer.kind));
            }
            _ if self.seen.insert((writer.kind, reader.kind)) => {
                self.parts(path, writer.kind, reader.kind, is_one_of_several)
            }
            _ => {}
        }
        self.rules(path, writer, reader);
    }

    fn parts(&mut self, path: &str, written: &'a TypeKind, read: &'a TypeKind, is_one_of_several: bool) {
        match (written, read) {
            (TypeKind::Map { values, .. }, TypeKind::Any) => self.push(path, ".*", values, &ANY),
            (_, TypeKind::Any) => written.parts().into_iter().for_each(|part| self.push(path, ".*", part, &ANY)),
            (TypeKind::List(_) | TypeKind::Tuple(_), TypeKind::List(item)) => {
                written.parts().into_iter().for_each(|part| self.push(path, "[]", part, item));
            }
            (TypeKind::Tuple(own), TypeKind::Tuple(other)) if own.len() == other.len() => {
                for (index, (own, other)) in own.iter().zip(other).enumerate() {
                    self.push(path, &format!("[{index}]"), own, other);
                }
            }
            (_, TypeKind::Tuple(_)) => self.refuse(Breaking, path, &noun(written)),
            (TypeKind::Map { keys, values }, TypeKind::Map { keys: read_keys, values: read_values }) => {
                self.pending.push_back(Pair {
                    path: extend(path, ".(key)"),
                    written: keys,
                    read: read_keys,
                    is_text: true,
                });
                self.push(path, ".*", values, read_values);
            }
            (TypeKind::Record(own), TypeKind::Record(other)) => match variant_name(own).filter(|_| is_one_of_several) {
                Some(variant) => self.record(&extend(path, &format!("({:.100})", variant.name)), own, other),
                None => self.record(path, own, other),
            },
            (TypeKind::Record(_) | TypeKind::Map { .. }, _) => self.refuse(Undecided, path, &noun(written)),
            _ => {}
        }
    }

    fn record(&mut self, path: &str, written: &'a Record, read: &'a Record) {
        let (writer, reader) = (self.writer, self.reader);
        let (sent, known) = (by_key(written), by_key(read));
        let at = |key: &str| extend(path, &format!(".{key:.100}"));
        for field in &written.fields {
            let main = known.get(&field.name).map(|known| &known.name);
            for key in field.spellings() {
                match (known.get(key), &read.others) {
                    (Some(target), _) if Some(&target.name) != main => {
                        self.report.add(Breaking, &at(key), format!("{reader} reads this alias as another field"));
                    }
                    (Some(target), _) if *key == field.name => self.push(&at(key), "", &field.value, &target.value),
                    (Some(_), _) => {}
                    _ if read.reserved.contains(key) => {
                        self.report.add(Breaking, &at(key), "an old caller takes this field for an alias of another");
                    }
                    _ if read.is_closed || read.forbidden.contains(key) => {
                        self.refuse(Breaking, &at(key), "this field")
                    }
                    _ if self.is_argument => {
                        self.report.add(Breaking, &at(key), "the field is gone, so what an old caller sends is lost");
                    }
                    (None, Some(others)) => self.push(&at(key), "", &field.value, others),
                    (None, None) => {}
                }
            }
        }
        for field in &read.fields {
            let sources: Vec<_> =
                field.spellings().filter_map(|key| sent.get(key).filter(|own| own.name == *key)).collect();
            match sources[..] {
                [_, _, ..] => {
                    self.report.add(Breaking, &at(&field.name), format!("{reader} reads two fields as this one"))
                }
                [source] if source.is_required => {}
                _ if field.is_required => {
                    self.report.add(
                        Breaking,
                        &at(&field.name),
                        format!("{reader} needs this field, which {writer} may leave out"),
                    );
                }
                [source] if self.is_argument => {
                    compare_defaults(self.report, &at(&field.name), &source.value, &field.value)
                }
                [] if written.others.is_some() => {
                    self.report.add(
                        Undecided,
                        &at(&field.name),
                        format!("{writer} may use this key for a further member"),
                    );
                }
                _ => {}
            }
        }
        // A caller in Rust sends a computed field along.
        let reads_all = read.is_closed || read.others.is_some();
        for key in
            written.ignored.iter().filter(|key| !read.ignored.contains(key) && (reads_all || known.contains_key(key)))
        {
            self.report.add(
                Breaking,
                &at(key),
                "an old caller may send this computed field, which is no longer ignored",
            );
        }
        match (&written.others, &read.others) {
            (Some(_), _) if !read.reserved.is_empty() && read.reserved != written.reserved => {
                self.report.add(Undecided, path, "an old caller may take a further member for an alias of a field");
            }
            (Some(own), Some(other)) => self.push(path, ".*", own, other),
            (Some(_), None) if read.is_closed || self.is_argument => self.refuse(Breaking, path, "further members"),
            _ => {}
        }
    }

    fn rules(&mut self, path: &str, writer: &Alternative<'_>, reader: &Alternative<'_>) {
        if !self.report.spend((1 + writer.rules.len()) * reader.rules.len()) {
            return;
        }
        let cleaning =
            |side: &Alternative<'_>| CLEANING.map(|keyword| side.rules.iter().any(|rule| rule.keyword == keyword));
        if cleaning(writer) != cleaning(reader) {
            self.report.add(Undecided, path, "the text is cleaned in another way, by `strip`, `lower` or `upper`");
        }
        for wanted in reader.rules.iter().filter(|rule| !CLEANING.contains(&rule.keyword.as_str())) {
            if writer.rules.iter().any(|own| self.sides.same_rule(own, wanted, self.report)) {
                continue;
            }
            let Some((verdict, nearest)) = judge(writer, wanted) else { continue };
            let demand = match wanted.keyword.as_str() {
                "x-checked" => "a custom check".to_owned(),
                keyword => format!("{keyword:.100} {:.100}", wanted.value),
            };
            let kept =
                nearest.map_or("knows nothing of that".into(), |own| format!("only keeps to {:.100}", own.value));
            self.report.add(verdict, path, format!("{} demands {demand}, and {} {kept}", self.reader, self.writer));
        }
    }
}

/// A caller that leaves something out must get what it got before.
pub(super) fn compare_defaults(report: &mut Report, path: &str, old: &Type, new: &Type) {
    match (&old.default, &new.default) {
        (before, after) if before == after => {}
        // A record's default also changes when the record only gains a field.
        (Some(before), Some(after)) if !before.contains('{') => {
            report.add(Breaking, path, format!("the default was {before:.100}, and is now {after:.100}"));
        }
        _ => report.add(Undecided, path, "the default may have changed"),
    }
}

/// Whether the reader has a variant that stands for this unknown constant.
fn has_other_for(json: &str, readers: &[Alternative<'_>]) -> bool {
    readers.iter().any(|reader| match (reader.kind, reader.open_union) {
        (TypeKind::Enum(Enum { other: Some(_), .. }), _) => Class::of(reader.kind) == Some(Class::of_constant(json)),
        (TypeKind::Enum(_), Some(union)) => {
            json.starts_with('"')
                && union.open_tag().is_none()
                && !union.known_names().iter().any(|known| known == json)
        }
        _ => false,
    })
}

/// About how much work it is to look through an alternative once.
fn weight(alternative: &Alternative<'_>) -> usize {
    let parts = match alternative.kind {
        TypeKind::Enum(choices) => choices.constants.iter().map(|constant| 1 + constant.aliases.len()).sum(),
        TypeKind::Record(record) => {
            record.fields.iter().map(|field| 1 + field.aliases.len()).sum::<usize>()
                + (record.ignored.len() + record.reserved.len()) * (record.ignored.len() + record.fields.len())
        }
        _ => 0,
    };
    1 + alternative.rules.len() + parts
}

/// A path through a long chain of types keeps only its start.
fn extend(path: &str, step: &str) -> String {
    match path.len() {
        ..300 => format!("{path}{step}"),
        _ if path.ends_with("...") => path.to_owned(),
        _ => format!("{path}..."),
    }
}
