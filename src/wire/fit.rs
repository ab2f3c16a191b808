//! How well a value fits its type. A union without a tag compares its variants by this.

/// How much a value was converted as it was read. Later is worse.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Exactness {
    #[default]
    Exact,
    /// An integer was read as a float, or anything as an untyped value.
    Widened,
    /// A whole float was read as an integer.
    Narrowed,
    Lax,
}

/// How well the input has fitted so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    /// How many members the records took, nested ones included. `None` if there was no record.
    fields: Option<usize>,
    pub ignores_fields: bool,
    /// One of them is the `@subtype` that names a Python class.
    pub ignores_subtype: bool,
    /// A set has left out a repeated item.
    pub drops_items: bool,
    pub exactness: Exactness,
}

impl Fit {
    pub fn count_record(&mut self, fields: usize) {
        self.fields = Some(self.fields.unwrap_or(0) + fields);
    }

    #[inline]
    pub fn lower_to(&mut self, exactness: Exactness) {
        if exactness > self.exactness {
            self.exactness = exactness;
        }
    }

    pub fn add(&mut self, part: Fit) {
        part.fields.inspect(|&fields| self.count_record(fields));
        self.ignores_fields |= part.ignores_fields;
        self.ignores_subtype |= part.ignores_subtype;
        self.drops_items |= part.drops_items;
        self.lower_to(part.exactness);
    }

    pub fn is_better_than(self, other: Fit) -> bool {
        match (self.fields, other.fields) {
            (Some(own), Some(others)) if own != others => own > others,
            _ if self.drops_items != other.drops_items => other.drops_items,
            _ => self.exactness < other.exactness,
        }
    }
}
