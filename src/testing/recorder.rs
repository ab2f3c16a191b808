//! Wraps a server's handlers, to record their calls and to inject faults.

use std::any::Any;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::call::{Call, Declared, Input, RecordedText};
use super::canned::Canned;
use super::fault::Fault;
use super::mock_table::{MockTable, Respond, Rule, Turn};
use crate::endpoint::marshal::Inbound;
use crate::endpoint::spec::{Location, Spec};
use crate::endpoint::texts::Source;
use crate::endpoint::{Context, Incoming, Request, Response};
use crate::error::{Error, Result};
use crate::server::intercept::{Interceptor, intercept};
use crate::server::{Action, ServerBuilder, TypedRoute};
use crate::sync::{Signal, lock};

crate::service! {
    /// What a test asks of a recorder, be that in this process or in a child.
    pub(super) trait Control, client ControlClient {
        /// Waits up to `limit` for `at_least` calls. No endpoint means all of them.
        fn calls(&self, at_least: usize, limit: Duration, endpoint: Option<String>) -> Result<Vec<Call>>;
        #[call(force_json)]
        fn inject(&self, endpoint: String, fault: Fault) -> Result<()>;
        fn clear_faults(&self) -> Result<()>;
        /// Returns its id.
        fn add_mock(&self, rule: Rule, replies: Vec<Canned>) -> Result<usize>;
        fn remove_mock(&self, id: usize) -> Result<()>;
        fn mock_calls(&self, id: usize, at_least: usize, limit: Duration) -> Result<Vec<Call>>;
        fn describe_mock(&self, id: usize) -> Result<String>;
        /// All that should fail the test.
        fn problems(&self) -> Result<Vec<String>>;
    }
}

pub(super) struct Recorder {
    endpoints: Vec<String>,
    calls: Mutex<Vec<Call>>,
    recorded: Signal,
    faults: Mutex<Vec<(String, Fault)>>,
    pub mocks: Mutex<MockTable>,
    panics: Mutex<Vec<String>>,
}

/// Left with a call's context by the mock that answers it.
struct MockId(usize);

impl Recorder {
    pub fn attach(builder: &mut ServerBuilder) -> Arc<Recorder> {
        let endpoints =
            builder.services.iter().flat_map(|service| service.routes.iter().map(|route| service.path_of(route)));
        let recorder = Arc::new(Recorder {
            endpoints: endpoints.collect(),
            calls: Mutex::default(),
            recorded: Signal::default(),
            faults: Mutex::default(),
            mocks: Mutex::default(),
            panics: Mutex::default(),
        });
        for service in &mut builder.services {
            for mut route in std::mem::take(&mut service.routes) {
                let endpoint = service.path_of(&route);
                route.action = recorder.clone().wrap(endpoint, route.action);
                service.routes.push(route);
            }
        }
        builder.intercept = Some(intercept(recorder.clone()));
        let observer = recorder.clone();
        builder.observer = Some(Box::new(move |context, endpoint, status| observer.record(context, endpoint, status)));
        recorder
    }

    fn wrap(self: Arc<Self>, endpoint: String, action: Action) -> Action {
        match action {
            Action::Typed(typed) => {
                let TypedRoute { spec, driver, run, describe, errors } = *typed;
                let run = Box::new(move |incoming: Incoming<'_>, json: &mut Vec<u8>| {
                    if incoming.is_url_only {
                        Context::current().set_identity(input_of(&spec, &incoming));
                        return run(incoming, json);
                    }
                    let Some(fault) = self.begin(&endpoint, input_of(&spec, &incoming))? else {
                        return run(incoming, json);
                    };
                    fault.on_result(run(incoming, json)?)
                });
                Action::Typed(Box::new(TypedRoute { spec, driver, run, describe, errors }))
            }
            Action::Raw { method, path, serve, run } => {
                let run = Box::new(move |request: Request| {
                    let input = Input::of_raw(&request.parameters, &request.body);
                    let Some(fault) = self.begin(&endpoint, input)? else { return run(request) };
                    run(request).map(|response| fault.on_response(response))
                });
                Action::Raw { method, path, serve, run }
            }
        }
    }

    /// Leaves the input with the call's context, and applies the fault whose turn it is.
    fn begin(&self, endpoint: &str, input: Input) -> Result<Option<Fault>> {
        Context::current().set_identity(input);
        let fault = lock(&self.faults)
            .iter_mut()
            .filter(|(target, _)| target == endpoint)
            .find_map(|(_, fault)| fault.take_turn());
        fault.map(|fault| fault.before_handler().map(|()| fault)).transpose()
    }

    fn record(&self, context: &Context, endpoint: Option<&str>, status: u16) {
        let input = context.identity::<Input>().as_deref().cloned().unwrap_or_default();
        let mock = context.identity::<MockId>().map(|id| id.0);
        lock(&self.calls).push(Call { endpoint: endpoint.map(String::from), status, mock, ..Call::of(context, input) });
        self.recorded.notify_all();
    }

    fn record_panic(&self, payload: &(dyn Any + Send)) {
        let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        let request = Call::of(&Context::current(), Input::default());
        lock(&self.panics)
            .push(format!("the handler of {request:?} panicked: {}", message.unwrap_or("with no message")));
    }

    fn wait_for(&self, at_least: usize, limit: Duration, is_wanted: impl Fn(&&Call) -> bool) -> Vec<Call> {
        let calls = self
            .recorded
            .wait_until(lock(&self.calls), limit, |calls| calls.iter().filter(&is_wanted).count() >= at_least);
        calls.iter().filter(is_wanted).cloned().collect()
    }

    /// The one endpoint that `name` is the whole or the end of. A misspelt name must not pass for an uncalled one.
    fn resolve(&self, name: &str) -> Result<String> {
        let plain = |path: &str| format!("/{}", path.trim_matches('/').replace('_', "-"));
        let matching = |test: &dyn Fn(&str) -> bool| {
            let mut found: Vec<_> = self.endpoints.iter().filter(|known| test(&plain(known))).collect();
            found.dedup();
            found
        };
        match (&matching(&|known| known == plain(name))[..], &matching(&|known| known.ends_with(&plain(name)))[..]) {
            ([only], _) | (_, [only]) => Ok((*only).clone()),
            _ => {
                let hint =
                    if lock(&self.mocks).is_empty() { "" } else { "; for a mock, use its MockHandle or Mock::fault" };
                Err(Error::new(format!("{name:?} does not name exactly one of {:?}{hint}", self.endpoints)))
            }
        }
    }
}

impl Interceptor for Arc<Recorder> {
    fn wants(&self, context: &Context, has_route: bool) -> bool {
        let recorder = self.clone();
        context.on_panic(Arc::new(move |payload| recorder.record_panic(payload)));
        let mocks = lock(&self.mocks);
        if has_route { mocks.may_take(context.method(), context.path()) } else { !mocks.is_empty() }
    }

    fn answer(&self, context: &Context, body: &[u8], has_route: bool) -> Option<Result<Response>> {
        let call = Call::of(context, Input::of_raw(&[], body));
        let mut mocks = lock(&self.mocks);
        let Some(Turn { id, parameters, fault, respond }) = mocks.take(&call) else {
            let closest = mocks.closest_to(&call).filter(|_| !has_route)?;
            context.set_identity(call.input);
            return Some(Err(Error::refusal(
                404,
                "not_found",
                format!("no mock or route takes this request; {closest}"),
            )));
        };
        drop(mocks);
        Context::begin_handler();
        context.set_identity(MockId(id));
        context.set_identity(Input::of_raw(&parameters, body));
        let request = Request { context: context.clone(), parameters, body: body.to_vec() };
        let Some(fault) = fault else { return Some(respond(request)) };
        Some(fault.before_handler().and_then(|()| respond(request)).map(|response| fault.on_response(response)))
    }
}

fn input_of(spec: &Spec, incoming: &Incoming<'_>) -> Input {
    let declared = spec.parameters().map(|parameter| Declared {
        name: parameter.name.to_owned(),
        usual: Source::usual(parameter.place),
        is_structured: parameter.is_structured(),
    });
    let files = incoming.inbound.iter().filter_map(|(index, inbound)| match inbound {
        Inbound::Bytes(file) if spec.parameter(*index).place == Location::File => {
            Some((spec.names[*index].to_owned(), file.content.in_memory()?.to_vec().into()))
        }
        _ => None,
    });
    Input {
        declared: declared.collect(),
        texts: incoming.texts.iter().map(RecordedText::of).collect(),
        stored_texts: Default::default(),
        files: files.collect(),
        body: incoming.json.to_vec().into(),
        lax: spec.lax,
    }
}

impl Control for Recorder {
    fn calls(&self, at_least: usize, limit: Duration, endpoint: Option<String>) -> Result<Vec<Call>> {
        let endpoint = endpoint.map(|name| self.resolve(&name)).transpose()?;
        Ok(self.wait_for(at_least, limit, |call| endpoint.is_none() || call.endpoint == endpoint))
    }

    fn inject(&self, endpoint: String, fault: Fault) -> Result<()> {
        self.resolve(&endpoint).map(|endpoint| lock(&self.faults).push((endpoint, fault)))
    }

    fn clear_faults(&self) -> Result<()> {
        lock(&self.faults).clear();
        Ok(())
    }

    fn add_mock(&self, rule: Rule, replies: Vec<Canned>) -> Result<usize> {
        let respond = |canned: Canned| Arc::new(move |_| Ok(canned.response())) as Respond;
        Ok(lock(&self.mocks).add(rule, replies.into_iter().map(respond).collect()))
    }

    fn remove_mock(&self, id: usize) -> Result<()> {
        lock(&self.mocks).remove(id)
    }

    fn mock_calls(&self, id: usize, at_least: usize, limit: Duration) -> Result<Vec<Call>> {
        Ok(self.wait_for(at_least, limit, |call| call.mock == Some(id)))
    }

    fn describe_mock(&self, id: usize) -> Result<String> {
        let calls = lock(&self.calls);
        Ok(lock(&self.mocks).describe(id, &calls))
    }

    fn problems(&self) -> Result<Vec<String>> {
        let mut problems = lock(&self.panics).clone();
        let calls = lock(&self.calls);
        let mocks = lock(&self.mocks);
        // A preflight or a guard's refusal has no route either.
        let is_unmatched =
            |call: &&Call| call.endpoint.is_none() && call.mock.is_none() && matches!(call.status, 404 | 405);
        for call in calls.iter().filter(is_unmatched) {
            let closest = mocks.closest_to(call).map_or(String::new(), |closest| format!("\n  {closest}"));
            problems.push(format!("nothing matched {call:?}{closest}"));
        }
        problems.extend(mocks.unmet(&calls));
        Ok(problems)
    }
}
