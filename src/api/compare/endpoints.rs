//! Compares endpoints: how they are called, where their arguments travel, and how they fail.

use std::collections::BTreeMap;

use super::change::Verdict::{Breaking, Undecided};
use super::change::{BreakingChange, Report};
use super::values::{Flow, compare_defaults};
use crate::api::description::{
    ArgumentInfo, Body, Description, EndpointInfo, Method, PayloadInfo, PayloadKind, Placement,
};

pub(super) fn compare(old: &Description, new: &Description) -> Vec<BreakingChange> {
    let mut by_path: BTreeMap<&str, Vec<&EndpointInfo>> = BTreeMap::new();
    new.endpoints().for_each(|endpoint| by_path.entry(&endpoint.path).or_default().push(endpoint));
    let mut comparison = Comparison { old, new, report: Report::new() };
    for before in old.endpoints() {
        comparison.report.endpoint = format!("{} {:.200}", before.method.as_str(), before.path);
        let candidates = by_path.get(before.path.as_str()).map_or(&[][..], Vec::as_slice);
        // Endpoints may share a path if they differ in their method, or in their number of path arguments.
        let distance = |after: &&&EndpointInfo| {
            (after.method != before.method, after.in_path().count().abs_diff(before.in_path().count()))
        };
        match candidates.iter().min_by_key(distance) {
            Some(after) => comparison.endpoint(before, after),
            None => comparison.report.add(Breaking, "", "the endpoint is gone"),
        }
        if !comparison.report.spend(candidates.len()) {
            break;
        }
    }
    comparison.report.finish()
}

struct Comparison<'a> {
    old: &'a Description,
    new: &'a Description,
    report: Report,
}

impl<'a> Comparison<'a> {
    fn endpoint(&mut self, old: &'a EndpointInfo, new: &'a EndpointInfo) {
        if old.method != new.method {
            return self.report.add(Breaking, "", format!("it is now called with {}", new.method.as_str()));
        }
        if let Some(scheme) = new.authentication.as_ref().filter(|_| old.authentication != new.authentication) {
            self.report.add(Breaking, "", format!("it now asks for {scheme:.40} authentication"));
        }
        if old.is_idempotent && !new.is_idempotent {
            self.report.add(Breaking, "", "it is no longer idempotent, and an old caller may repeat a call");
        }
        self.arguments(old, new);
        self.order(old, new);
        self.transport(old, new);
        if old.content_type != new.content_type {
            self.report.add(Breaking, "result", "its content type has changed");
        }
        if self.has_same_kind("result", &old.result, &new.result) {
            Flow::of_result(self.old, self.new, &mut self.report).compare(
                "result",
                &new.result.value,
                &old.result.value,
            );
        }
        self.errors(old, new);
    }

    fn arguments(&mut self, old: &'a EndpointInfo, new: &'a EndpointInfo) {
        for before in &old.arguments {
            match find(new, &before.name) {
                Some(after) => self.argument(before, after),
                None if new.is_by_name => {
                    self.report.add(Breaking, &before.name, "the argument is gone, so a call that uses it is refused")
                }
                None => {
                    self.report.add(Breaking, &before.name, "the argument is gone, so what an old caller sends is lost")
                }
            }
        }
        for after in new.arguments.iter().filter(|after| find(old, &after.name).is_none()) {
            if after.is_required {
                self.report.add(Breaking, &after.name, "the argument is new, and required");
            } else if after.placement == Placement::Content && new.method == Method::WebSocket {
                self.report.add(
                    Breaking,
                    &after.name,
                    "the file is new, and an old caller does not say that it is absent",
                );
            } else if after.placement == Placement::Path && !new.has_short_paths {
                self.report.add(
                    Undecided,
                    &after.name,
                    "the argument is new, and another route may take the path without it",
                );
            }
        }
    }

    fn argument(&mut self, old: &'a ArgumentInfo, new: &'a ArgumentInfo) {
        if !self.has_same_kind(&old.name, &old.payload, &new.payload) {
            return;
        }
        if old.placement != new.placement {
            let reason = format!("it has moved from {} to {}", place_name(old.placement), place_name(new.placement));
            self.report.add(Breaking, &old.name, reason);
        }
        let (before, after) = (&old.payload.value, &new.payload.value);
        if !old.is_required && new.is_required {
            self.report.add(Breaking, &old.name, "the argument is now required");
        } else if !old.is_required {
            compare_defaults(&mut self.report, &old.name, before, after);
        }
        let flow = Flow::of_argument(self.old, self.new, &mut self.report);
        match old.placement {
            Placement::Json | Placement::Content => flow.compare(&old.name, before, after),
            _ => flow.compare_as_text(&old.name, before, after),
        }
    }

    /// Arguments in the path, and files over WebSocket, are known by their order.
    fn order(&mut self, old: &EndpointInfo, new: &EndpointInfo) {
        let new_path: Vec<_> = new.in_path().map(|argument| &argument.name).collect();
        for (before, argument) in old.in_path().enumerate() {
            if let Some(after) =
                new_path.iter().position(|name| **name == argument.name).filter(|after| *after != before)
            {
                let reason =
                    format!("it was path argument {} and is now {}, so values are mixed up", before + 1, after + 1);
                self.report.add(Breaking, &argument.name, reason);
            }
        }
        let [before, after] =
            [old, new].map(|endpoint| endpoint.at(Placement::Content).map(|file| &file.name).collect::<Vec<_>>());
        let is_reordered =
            before != after && before.len() == after.len() && before.iter().all(|name| after.contains(name));
        if old.method == Method::WebSocket && is_reordered {
            self.report.add(Undecided, "", "its files and its stream are in another order");
        }
    }

    fn transport(&mut self, old: &EndpointInfo, new: &EndpointInfo) {
        let has_file = old.arguments.iter().any(|argument| argument.payload.kind == PayloadKind::File);
        if old.method == Method::WebSocket && has_file && self.old.has_legacy_files != self.new.has_legacy_files {
            self.report.add(Breaking, "", "the server takes files in another dialect, by `legacy_files`");
        }
        if old.body() == Body::Raw && new.body() == Body::Multipart {
            self.report.add(Breaking, "", "the body is now a multipart form, and an old caller sends bare bytes");
        }
    }

    fn errors(&mut self, old: &'a EndpointInfo, new: &'a EndpointInfo) {
        // A caller that knows of no declared errors takes them as it takes any other.
        let Some(before) = &old.errors else { return };
        let Some(after) = &new.errors else {
            return self.report.add(
                Breaking,
                "error",
                "the errors that an old caller looks for are no longer declared",
            );
        };
        let statuses: BTreeMap<_, _> = before.cases.iter().map(|case| (&case.code, case.status)).collect();
        for case in &after.cases {
            let reason = match statuses.get(&case.code) {
                Some(&status) if status == case.status => continue,
                Some(status) => format!("{:.100} had the status {status}, and now has {}", case.code, case.status),
                None => format!("an old caller does not know the error {:.100}", case.code),
            };
            self.report.add(Breaking, "error", reason);
        }
        Flow::of_result(self.old, self.new, &mut self.report).compare("error", &after.data.value, &before.data.value);
    }

    fn has_same_kind(&mut self, path: &str, old: &PayloadInfo, new: &PayloadInfo) -> bool {
        if old.kind != new.kind {
            self.report.add(
                Breaking,
                path,
                format!("it was {}, and is now {}", kind_name(old.kind), kind_name(new.kind)),
            );
        }
        old.kind == new.kind
    }
}

fn find<'a>(endpoint: &'a EndpointInfo, name: &str) -> Option<&'a ArgumentInfo> {
    endpoint.arguments.iter().find(|argument| argument.name == name)
}

fn place_name(placement: Placement) -> &'static str {
    match placement {
        Placement::Path => "a segment of the path",
        Placement::RestOfPath => "the rest of the path",
        Placement::Query => "the query",
        Placement::Json => "the JSON object",
        Placement::Content => "the body",
    }
}

fn kind_name(kind: PayloadKind) -> &'static str {
    match kind {
        PayloadKind::Value => "a value",
        PayloadKind::File => "a file",
        PayloadKind::ByteStream => "a byte stream",
        PayloadKind::TextStream => "a stream of strings",
        PayloadKind::Stream => "a stream of items",
    }
}
