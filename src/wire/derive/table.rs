//! What is known of a type's fields or variants at compile time: their wire names and their options.

use super::case::Case;
use super::keys::Key;
use super::unraw;

/// One option in `#[wire(...)]`, without any value that has the field's type.
#[derive(Clone, Copy)]
pub enum Setting {
    // On a field or variant.
    Rename(&'static str),
    Alias(&'static str),
    Skip,
    Flatten,
    Computed,
    Default,
    Factory,
    NumbersAsStrings,
    Rule,
    Other,
    // On a type.
    RenameAll(&'static str),
    ForbidUnknown,
    Tag(&'static str),
    Content(&'static str),
    Keyed,
    Family(&'static str),
    Primitive,
    Strip,
    // On either.
    Lax(bool),
    Intended,
}

#[derive(Clone, Copy)]
pub struct TypeSettings {
    pub(super) case: Case,
    pub(super) forbids_unknown: bool,
    pub(super) is_checked: bool,
    pub(super) tag: Option<&'static str>,
    pub(super) content: Option<&'static str>,
    pub(super) is_keyed: bool,
    /// The `@type` of a family.
    pub(super) family: Option<&'static str>,
    pub(super) is_intended: bool,
    pub(super) is_primitive: bool,
    pub(super) lax: Option<bool>,
    pub(super) strips: bool,
}

impl TypeSettings {
    pub const fn new(mut settings: &[Setting]) -> TypeSettings {
        let mut all = TypeSettings {
            case: Case::Unchanged,
            forbids_unknown: false,
            is_checked: false,
            tag: None,
            content: None,
            is_keyed: false,
            family: None,
            is_intended: false,
            is_primitive: false,
            lax: None,
            strips: false,
        };
        while let [first, rest @ ..] = settings {
            match *first {
                Setting::RenameAll(name) => all.case = Case::named(name),
                Setting::ForbidUnknown => all.forbids_unknown = true,
                Setting::Rule => all.is_checked = true,
                Setting::Content(key) => all.content = Some(key),
                Setting::Intended => all.is_intended = true,
                Setting::Primitive => all.is_primitive = true,
                Setting::Lax(lax) => all.lax = Some(lax),
                Setting::Strip => all.strips = true,
                // Of these three the last counts.
                Setting::Tag(key) => all = TypeSettings { tag: Some(key), is_keyed: false, family: None, ..all },
                Setting::Keyed => all = TypeSettings { tag: None, is_keyed: true, family: None, ..all },
                Setting::Family(kind) => all = TypeSettings { tag: None, is_keyed: false, family: Some(kind), ..all },
                _ => {}
            }
            settings = rest;
        }
        let is_tagged = all.tag.is_some() || all.is_keyed || all.family.is_some();
        assert!(!(all.is_primitive && is_tagged), "a `primitive` union has no tag or key");
        match (all.tag, all.content) {
            (None, Some(_)) => panic!("`content` needs a `tag` beside it"),
            (Some(tag), Some(content)) if same(tag, content) => panic!("`tag` and `content` must be different keys"),
            _ => all,
        }
    }

    /// What of a union's settings holds for the fields of its variants.
    pub const fn of_variant(self) -> TypeSettings {
        TypeSettings { forbids_unknown: self.forbids_unknown, ..TypeSettings::new(&[]) }
    }

    #[inline]
    pub(super) const fn changes_mode(&self) -> bool {
        self.lax.is_some() || self.strips
    }
}

/// A field or variant as the source has it.
pub struct Declared {
    pub name: &'static str,
    pub settings: &'static [Setting],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FieldRole {
    Named,
    Skipped,
    Flattened,
    /// Written, and ignored when read.
    Computed,
}

/// A field or variant.
#[derive(Clone, Copy)]
pub struct Field {
    pub(super) place: FieldRole,
    /// The wire name. It is empty for a field that has none.
    pub(super) name: &'static str,
    /// `"name":`, as it stands in compact JSON.
    pub(super) prefix: &'static str,
    /// The start of `prefix`, and which of those bytes count, to compare and copy in one step.
    pub(super) short: u128,
    pub(super) short_mask: u128,
    settings: &'static [Setting],
    /// `snake_case` once dropped leading underscores, so the name is also read without them.
    has_stored_spelling: bool,
    pub(super) lax: Option<bool>,
    pub(super) numbers_as_strings: bool,
    pub(super) has_rules: bool,
    pub(super) has_factory: bool,
    /// Whether this variant stands for all that the enum does not know.
    pub(super) is_other: bool,
}

/// The most bytes of a prefix that `short` holds.
pub(super) const SHORT: usize = size_of::<u128>();

impl Field {
    const BLANK: Field = Field {
        place: FieldRole::Named,
        name: "",
        prefix: "",
        short: 1,
        short_mask: 0,
        settings: &[],
        has_stored_spelling: false,
        lax: None,
        numbers_as_strings: false,
        has_rules: false,
        has_factory: false,
        is_other: false,
    };

    /// The field, still without its names, and what it is renamed to.
    const fn of(settings: &'static [Setting]) -> (Field, Option<&'static str>) {
        let mut field = Field { settings, ..Field::BLANK };
        let mut rename = None;
        let mut needs_name = false;
        let mut rest = settings;
        while let [first, tail @ ..] = rest {
            match *first {
                Setting::Rename(name) => rename = Some(name),
                Setting::Alias(_) => needs_name = true,
                Setting::Skip => field.place = FieldRole::Skipped,
                Setting::Flatten => field.place = FieldRole::Flattened,
                Setting::Computed => field.place = FieldRole::Computed,
                Setting::Default => field.has_factory = false,
                Setting::Factory => field.has_factory = true,
                Setting::Lax(lax) => field.lax = Some(lax),
                Setting::NumbersAsStrings => field.numbers_as_strings = true,
                Setting::Rule => field.has_rules = true,
                Setting::Other => field.is_other = true,
                _ => {}
            }
            rest = tail;
        }
        let has_options = needs_name || rename.is_some() || field.has_rules || field.changes_mode();
        assert!(
            field.has_name() || !has_options,
            "a skipped or flattened field takes no name, alias, rule or reading option"
        );
        (field, rename)
    }

    /// The one value of a newtype.
    pub const fn of_newtype(settings: &'static [Setting]) -> Field {
        let mut rest = settings;
        while let [Setting::Rule | Setting::Lax(_) | Setting::NumbersAsStrings | Setting::Intended, tail @ ..] = rest {
            rest = tail;
        }
        assert!(rest.is_empty(), "a newtype takes only rules, `lax`, `strict` and `numbers_as_strings`");
        Field::of(settings).0
    }

    #[inline]
    pub(super) const fn changes_mode(&self) -> bool {
        self.lax.is_some() || self.numbers_as_strings
    }

    pub(super) const fn has_name(&self) -> bool {
        matches!(self.place, FieldRole::Named | FieldRole::Computed)
    }

    pub(super) fn aliases(&self) -> impl Iterator<Item = &'static str> {
        self.settings.iter().filter_map(|setting| if let Setting::Alias(alias) = setting { Some(*alias) } else { None })
    }

    /// Such a key counts only where the name itself is not there.
    pub(super) fn was_stored_as(&self, key: &str) -> bool {
        self.has_stored_spelling && self.name.trim_start_matches('_') == key
    }

    /// The name and the aliases.
    pub(super) fn spellings(&self) -> impl Iterator<Item = &'static str> {
        self.has_name().then_some(self.name).into_iter().chain(self.aliases())
    }

    /// The name at 0, and then an alias or nothing for each setting.
    const fn spelling(&self, index: usize) -> Option<&'static str> {
        match index {
            0 if self.has_name() => Some(self.name),
            0 => None,
            _ => match self.settings[index - 1] {
                Setting::Alias(alias) => Some(alias),
                _ => None,
            },
        }
    }

    const fn answers_to(&self, text: &str) -> bool {
        let mut index = 0;
        while index <= self.settings.len() {
            if matches!(self.spelling(index), Some(spelling) if same(spelling, text)) {
                return true;
            }
            index += 1;
        }
        false
    }
}

pub(crate) const fn same(left: &str, right: &str) -> bool {
    let mut pair = (left.as_bytes(), right.as_bytes());
    while let ([left, left_rest @ ..], [right, right_rest @ ..]) = pair {
        if *left != *right {
            return false;
        }
        pair = (left_rest, right_rest);
    }
    matches!(pair, ([], []))
}

/// The prefixes of `COUNT` fields, one after the other.
pub struct Spellings<const SIZE: usize, const COUNT: usize> {
    bytes: [u8; SIZE],
    lengths: [usize; COUNT],
}

impl Declared {
    /// The name to spell, and how.
    const fn source(&self, case: Case, all: &[Declared]) -> (&'static str, Case) {
        if !self.settings.is_empty()
            && let Some(name) = Field::of(self.settings).1
        {
            return (name, Case::Unchanged);
        }
        let mut name = unraw(self.name);
        // The stored spelling stays where another field has been given the one with underscores.
        while matches!((case, name.as_bytes()), (Case::Snake, [b'_', ..])) && Declared::any_is_given(all, self.name) {
            name = name.split_at(1).1;
        }
        (name, case)
    }

    const fn any_is_given(mut all: &[Declared], name: &str) -> bool {
        while let [first, rest @ ..] = all {
            let (field, rename) = Field::of(first.settings);
            if !same(first.name, name) && (field.answers_to(name) || matches!(rename, Some(given) if same(given, name)))
            {
                return true;
            }
            all = rest;
        }
        false
    }

    /// Room for all the prefixes. It is also more than the number of names and aliases.
    pub const fn size_of_all(all: &[Declared], settings: TypeSettings) -> usize {
        let mut size = 0;
        let mut rest = all;
        while let [first, tail @ ..] = rest {
            let (name, case) = first.source(settings.case, all);
            size += name.len() * if let Case::Unchanged = case { 1 } else { 2 } + "\"\":".len() + first.settings.len();
            rest = tail;
        }
        size
    }
}

impl<const SIZE: usize, const COUNT: usize> Spellings<SIZE, COUNT> {
    pub const fn new(declared: &[Declared], settings: TypeSettings) -> Self {
        let mut spellings = Spellings { bytes: [b'"'; SIZE], lengths: [0; COUNT] };
        spell(declared, settings.case, &mut spellings.bytes, &mut spellings.lengths);
        spellings
    }

    pub const fn fields(&'static self, declared: &[Declared], settings: TypeSettings) -> [Field; COUNT] {
        let mut fields = [Field::BLANK; COUNT];
        resolve(declared, settings.case, &self.bytes, &self.lengths, &mut fields);
        assert_distinct(&fields, &mut [None; SIZE]);
        fields
    }
}

const fn spell(declared: &[Declared], case: Case, mut bytes: &mut [u8], lengths: &mut [usize]) {
    let mut index = 0;
    while index < declared.len() {
        let (name, case) = declared[index].source(case, declared);
        if !declared[index].settings.is_empty() {
            assert_plain(name);
        }
        let length = case.spell(name.as_bytes(), bytes.split_at_mut(1).1) + "\"\":".len();
        bytes[length - 1] = b':';
        lengths[index] = length;
        bytes = bytes.split_at_mut(length).1;
        index += 1;
    }
}

const fn assert_plain(name: &str) {
    let mut rest = name.as_bytes();
    while let [b' '..=b'!' | b'#'..=b'[' | b']'.., tail @ ..] = rest {
        rest = tail;
    }
    assert!(rest.is_empty(), "a wire name cannot hold quotes, backslashes or control characters");
}

const fn resolve(declared: &[Declared], case: Case, bytes: &'static [u8], lengths: &[usize], fields: &mut [Field]) {
    let Ok(mut text) = str::from_utf8(bytes) else { panic!("names are UTF-8") };
    let mut has_other = false;
    let mut index = 0;
    while index < declared.len() {
        let (mut field, rename) = Field::of(declared[index].settings);
        assert!(!(has_other && field.is_other), "only one variant can be `other`");
        has_other |= field.is_other;
        let prefix;
        (prefix, text) = text.split_at(lengths[index]);
        if field.has_name() {
            field.prefix = prefix;
            field.name = prefix.split_at(prefix.len() - 2).0.split_at(1).1;
            field.has_stored_spelling =
                matches!((case, rename, field.name.as_bytes()), (Case::Snake, None, [b'_', ..]));
            let counted = if prefix.len() < SHORT { prefix.len() } else { SHORT };
            let mut short = [0; SHORT];
            short.split_at_mut(counted).0.copy_from_slice(prefix.as_bytes().split_at(counted).0);
            field.short = u128::from_le_bytes(short);
            field.short_mask = u128::MAX >> (8 * (SHORT - counted));
        }
        fields[index] = field;
        index += 1;
    }
}

/// By a hash table, which keeps a long enum within the compiler's limit on constant evaluation.
const fn assert_distinct(fields: &[Field], owners: &mut [Option<usize>]) {
    let mut index = 0;
    while index < fields.len() {
        let mut which = 0;
        while which <= fields[index].settings.len() {
            // A computed field may stand in for the stored one of its name.
            if let (Some(spelling), FieldRole::Named) = (fields[index].spelling(which), fields[index].place) {
                let mut bucket = (hash(spelling) >> 32) as usize % owners.len();
                while let Some(owner) = owners[bucket] {
                    let is_repeated = owner != index && fields[owner].answers_to(spelling);
                    assert!(!is_repeated, "two fields or variants have the same wire name or alias: rename one");
                    bucket = (bucket + 1) % owners.len();
                }
                owners[bucket] = Some(index);
            }
            which += 1;
        }
        index += 1;
    }
}

pub(super) const fn hash(text: &str) -> u64 {
    let mut hash = 1u128;
    let mut rest = text.as_bytes();
    while let [byte, tail @ ..] = rest {
        hash = ((hash ^ *byte as u128) * 0x9E37_79B9_7F4A_7C15) as u64 as u128;
        rest = tail;
    }
    hash as u64
}

/// A record's fields or an enum's variants, in the order of their declaration.
pub struct Table {
    pub fields: &'static [Field],
    pub settings: TypeSettings,
}

impl Table {
    pub const EMPTY: &'static Table = &Table { fields: &[], settings: TypeSettings::new(&[]) };

    pub(super) fn find(&self, key: &str) -> Option<usize> {
        let named = self.fields.iter().position(|field| field.name == key && field.has_name());
        named
            .or_else(|| self.fields.iter().position(|field| field.aliases().any(|alias| alias == key)))
            .or_else(|| self.fields.iter().position(|field| field.was_stored_as(key)))
    }

    /// The index of the variant that stands for unknown ones.
    pub(super) fn other(&self) -> Option<usize> {
        self.fields.iter().position(|field| field.is_other)
    }

    pub fn has_key(&self, key: Key<'_>) -> bool {
        let Some(name) = key.name() else { return false };
        self.find(name).is_some_and(|index| !(key.is_declared() && self.fields[index].was_stored_as(name)))
    }
}
