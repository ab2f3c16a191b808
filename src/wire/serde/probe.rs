//! Offers a sample to one part of a type, by building the value around it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::sample::{Answer, Sample};

/// How many samples one type gets. What is left after that is described as any value.
const MAX_OFFERS: usize = 100_000;

pub(super) type Members = Vec<(Sample, Sample)>;

/// One step from a value to a part of it.
pub(super) enum Step {
    /// A struct's field, by name or by index, after the members that it depends on.
    Field {
        before: Members,
        key: Sample,
    },
    /// A map's value, or a variant's contents.
    Value {
        key: Sample,
    },
    Key,
    ListItem,
    TupleItem {
        before: Vec<Sample>,
    },
}

impl Step {
    /// Something follows the part where the container could fail later for other reasons. It ends the reading at once,
    /// in a way that shows that the part was accepted.
    fn around(&self, part: Sample, is_misfit: bool) -> Sample {
        let stop = if is_misfit { None } else { Some(Sample::Misfit) };
        match self {
            Step::Field { before, key } => {
                Sample::Map([before.clone(), vec![(key.clone(), part), (key.clone(), Sample::Null)]].concat())
            }
            Step::Value { key } => Sample::Map(vec![(key.clone(), part)]),
            Step::Key => Sample::Map(vec![(part, stop.unwrap_or(Sample::Null))]),
            Step::ListItem => Sample::List(vec![part]),
            Step::TupleItem { before } => Sample::List(before.iter().cloned().chain([part]).chain(stop).collect()),
        }
    }
}

pub(super) struct Probe {
    offer_whole: fn(&Sample) -> Answer,
    offers: usize,
    pub path: Vec<Step>,
}

impl Probe {
    pub fn new(offer_whole: fn(&Sample) -> Answer) -> Probe {
        Probe { offer_whole, offers: 0, path: Vec::new() }
    }

    pub fn is_spent(&self) -> bool {
        self.offers > MAX_OFFERS
    }

    /// What the part at the end of the path says to `sample`.
    pub fn offer(&mut self, sample: &Sample) -> Answer {
        let is_misfit = matches!(sample, Sample::Misfit);
        let whole = self.path.iter().rev().fold(sample.clone(), |part, step| step.around(part, is_misfit));
        match self.answer_to(&whole) {
            Answer::Wants(_) if !is_misfit => Answer::Accepted(None),
            answer => answer,
        }
    }

    fn answer_to(&mut self, whole: &Sample) -> Answer {
        self.offers += 1;
        catch_unwind(AssertUnwindSafe(|| (self.offer_whole)(whole))).unwrap_or(Answer::Refused)
    }

    /// The name of the field that takes `sample`. No field around it is repeated, or that could give its name instead.
    pub fn name_at(&mut self, field: Step, sample: &Sample) -> Option<&'static str> {
        let around = |part, step: &Step| match step {
            Step::Field { before, key } => Sample::Map([before.clone(), vec![(key.clone(), part)]].concat()),
            other => other.around(part, false),
        };
        let whole = self.path.iter().rev().fold(field.around(sample.clone(), false), around);
        if let Answer::Accepted(name) = self.answer_to(&whole) { name } else { None }
    }

    pub fn accepts(&mut self, sample: &Sample) -> bool {
        matches!(self.offer(sample), Answer::Accepted(_))
    }

    pub fn first_accepted(&mut self, samples: impl IntoIterator<Item = Sample>) -> Option<Sample> {
        samples.into_iter().find(|sample| self.accepts(sample))
    }

    pub fn offer_at(&mut self, step: Step, sample: &Sample) -> Answer {
        self.path.push(step);
        let answer = self.offer(sample);
        self.path.pop();
        answer
    }
}
