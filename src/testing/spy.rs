//! Sits in a test server: notes its calls, injects faults, and gives requests to its mocks.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use super::call::{Call, Declared, Input, RecordedText};
use super::call_log::{CallLog, Ticket};
use super::canned::Canned;
use super::conversation::Conversation;
use super::fault::Fault;
use super::mock_table::{Entry, MockTable, Rule, Turn};
use super::recording::{Session, Settings};
use crate::endpoint::marshal::{Inbound, Outbound};
use crate::endpoint::spec::{Location, Method, Spec};
use crate::endpoint::texts::Source;
use crate::endpoint::{Context, Incoming, Request};
use crate::error::{Error, Result};
use crate::server::intercept::{Answer, Arrival, Interceptor, intercept};
use crate::server::{Action, ServerBuilder, TypedHandler, TypedRoute};
use crate::sync::{Signal, lock};

crate::service! {
    /// What a test asks of a spy, be that in this process or in a child.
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
        #[call(force_json)]
        fn use_recording(&self, settings: Settings, own_url: String) -> Result<()>;
        fn save_recording(&self) -> Result<()>;
        /// A line for each request, those that have no reply yet included.
        fn arrivals(&self) -> Result<Vec<String>>;
        /// All that should fail the test. With `waits`, scripts get the time to end.
        fn problems(&self, waits: bool) -> Result<Vec<String>>;
    }
}

pub(super) struct Spy {
    /// Each mounted route's path, and whether it is a typed WebSocket endpoint.
    endpoints: Vec<(String, bool)>,
    log: Mutex<CallLog>,
    recorded: Signal,
    faults: Mutex<Vec<(String, Fault)>>,
    pub mocks: MockTable,
    conversations: Mutex<Vec<Arc<Conversation>>>,
    recording: OnceLock<Session>,
    panics: Mutex<Vec<String>>,
}

fn is_websocket(action: &Action) -> bool {
    matches!(action, Action::Typed(typed) if typed.spec.method == Method::WebSocket)
}

impl Spy {
    pub fn attach(builder: &mut ServerBuilder) -> Arc<Spy> {
        let endpoints = builder.services.iter().flat_map(|service| {
            service.routes.iter().map(|route| (service.path_of(route), is_websocket(&route.action)))
        });
        let spy = Arc::new(Spy {
            endpoints: endpoints.collect(),
            log: Mutex::default(),
            recorded: Signal::default(),
            faults: Mutex::default(),
            mocks: MockTable::default(),
            conversations: Mutex::default(),
            recording: OnceLock::new(),
            panics: Mutex::default(),
        });
        for service in &mut builder.services {
            for mut route in std::mem::take(&mut service.routes) {
                let endpoint = service.path_of(&route);
                route.action = spy.clone().wrap(endpoint, route.action);
                service.routes.push(route);
            }
        }
        let observer = spy.clone();
        let observer = Box::new(move |context: &Context, endpoint: Option<&str>, status| {
            observer.record(context, endpoint, status)
        });
        builder.intercept = Some(intercept(spy.clone(), observer));
        spy
    }

    fn wrap(self: Arc<Self>, endpoint: String, action: Action) -> Action {
        let is_websocket = is_websocket(&action);
        match action {
            Action::Typed(typed) => {
                let TypedRoute { spec, driver, run, describe, errors } = *typed;
                let run = Box::new(move |incoming: Incoming<'_>, json: &mut Vec<u8>| {
                    if incoming.is_url_only {
                        Context::current().set_identity(input_of(&spec, &incoming));
                        return run(incoming, json);
                    }
                    if is_websocket && let Some(outcome) = self.answer_websocket_call(&incoming, json, true) {
                        return outcome;
                    }
                    let Some(fault) = self.begin(&endpoint, input_of(&spec, &incoming))? else {
                        return run(incoming, json);
                    };
                    let start = json.len();
                    fault.on_result(run(incoming, json)?, &json[start..], is_websocket)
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

    /// Notes that this thread's call is about to be answered.
    fn note_arrival(&self, input: Input, mock: Option<usize>) {
        let context = Context::current();
        let call = Call { mock, ..Call::of(&context, input) };
        context.set_identity(lock(&self.log).begin(call));
    }

    /// Begins a call to a mounted route, and applies the fault whose turn it is.
    fn begin(&self, endpoint: &str, input: Input) -> Result<Option<Fault>> {
        self.note_arrival(input, None);
        let fault = lock(&self.faults)
            .iter_mut()
            .filter(|(target, _)| target == endpoint)
            .find_map(|(_, fault)| fault.take_turn());
        fault.map(|fault| fault.before_handler().map(|()| fault)).transpose()
    }

    fn record(&self, context: &Context, endpoint: Option<&str>, status: u16) {
        let ticket = context.identity::<Ticket>();
        let mut log = lock(&self.log);
        let call = ticket
            .as_ref()
            .and_then(|ticket| log.take_pending(ticket))
            .unwrap_or_else(|| Call::of(context, context.identity::<Input>().as_deref().cloned().unwrap_or_default()));
        // A preflight or a guard's refusal has no route either.
        let is_unmatched = ticket.is_none() && endpoint.is_none() && matches!(status, 404 | 405);
        log.add(Call { endpoint: endpoint.map(String::from), status, ..call }, is_unmatched);
        drop(log);
        self.recorded.notify_all();
    }

    fn record_panic(&self, payload: &(dyn Any + Send)) {
        let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        let request = Call::of(&Context::current(), Input::default());
        let problem = format!("the handler of {request:?} panicked: {}", message.unwrap_or("with no message"));
        let mut panics = lock(&self.panics);
        if !panics.contains(&problem) {
            panics.push(problem);
        }
    }

    fn wait_for(&self, at_least: usize, limit: Duration, is_wanted: impl Fn(&&Call) -> bool) -> Vec<Call> {
        let has_enough = |log: &mut CallLog| log.calls.iter().filter(&is_wanted).count() >= at_least;
        let log = self.recorded.wait_until(lock(&self.log), limit, has_enough);
        log.calls.iter().filter(is_wanted).cloned().collect()
    }

    /// The one endpoint that `name` is the whole or the end of. A misspelt name must not pass for an uncalled one.
    fn resolve(&self, name: &str) -> Result<String> {
        let plain = |path: &str| format!("/{}", path.trim_matches('/').replace('_', "-"));
        let matching = |test: &dyn Fn(&str) -> bool| {
            let mut found: Vec<_> =
                self.endpoints.iter().map(|(known, _)| known).filter(|known| test(&plain(known))).collect();
            found.dedup();
            found
        };
        match (&matching(&|known| known == plain(name))[..], &matching(&|known| known.ends_with(&plain(name)))[..]) {
            ([only], _) | (_, [only]) => Ok((*only).clone()),
            _ => {
                let known = matching(&|_| true);
                let hint = if self.mocks.is_empty() { "" } else { "; for a mock, use its MockHandle or Mock::fault" };
                Err(Error::new(format!("{name:?} does not name exactly one of {known:?}{hint}")))
            }
        }
    }
}

/// How mocks answer.
impl Spy {
    fn begin_turn(&self, turn: &Turn, call: Call) -> Result<()> {
        Context::begin_handler()?;
        let input = Input { files: call.input.files, ..Input::of_raw(&turn.parameters, &call.input.body) };
        self.note_arrival(input, Some(turn.id));
        turn.fault.map_or(Ok(()), |fault| fault.before_handler())
    }

    fn answer_with(&self, entry: &Entry, turn: Turn, call: Call) -> Result<Answer> {
        let (title, body) = (format!("{} {}", call.method, call.target), call.body().to_vec());
        self.begin_turn(&turn, call)?;
        let response = match (&*turn.reply, &entry.rule.signature) {
            (Canned::Result(_), Some(signature)) => {
                let handler: Box<TypedHandler> = Box::new(move |_, json| result_of(&turn, json, false));
                return Ok(Answer::Call(signature.spec(), handler));
            }
            (Canned::Result(_), None) => return Err(Error::new("only a typed mock can have a call's result")),
            (Canned::Response(canned), _) => canned.response(),
            (Canned::Closure(respond), _) => {
                respond.get()(Request { context: Context::current(), parameters: turn.parameters, body })?
            }
            (Canned::Script(steps), _) => {
                let (conversation, response) = Conversation::begin(title, steps.clone());
                lock(&self.conversations).push(conversation);
                response
            }
        };
        Ok(Answer::Response(turn.fault.iter().fold(response, |response, fault| fault.on_response(response))))
    }

    /// Chooses a mock for a WebSocket call, now that all of its arguments have come. `None` if there is none.
    fn answer_websocket_call(
        &self,
        incoming: &Incoming<'_>,
        json: &mut Vec<u8>,
        is_allowed: bool,
    ) -> Option<Result<Outbound>> {
        let context = Context::current();
        let mut mocks = self.mocks.candidates(context.method(), context.path(), is_allowed);
        mocks.retain(|entry| entry.rule.matcher.is_websocket_call);
        let call = (!mocks.is_empty()).then(|| websocket_call(incoming))?;
        let turn = mocks.iter().find_map(|entry| entry.take(&call))?;
        Some(self.begin_turn(&turn, call).and_then(|()| result_of(&turn, json, true)))
    }

    /// The handler for a WebSocket call that has no mounted endpoint.
    fn websocket_handler(self: Arc<Self>, is_allowed: bool) -> Box<TypedHandler> {
        Box::new(move |incoming, json| match incoming.is_url_only {
            true => Ok(Outbound::Absent),
            false => (self.answer_websocket_call(&incoming, json, is_allowed))
                .unwrap_or_else(|| Err(self.not_found(websocket_call(&incoming)))),
        })
    }

    fn answer_unmatched(&self, call: Call) -> Result<Answer> {
        let Some(recording) = self.recording.get() else { return Err(self.not_found(call)) };
        Context::begin_handler()?;
        self.note_arrival(call.input.clone(), None);
        recording.answer(&call).map(Answer::Response)
    }

    fn not_found(&self, call: Call) -> Error {
        let closest = self.mocks.closest_to(&call).map_or(String::new(), |(_, closest)| format!("; {closest}"));
        Context::current().set_identity(call.input);
        Error::refusal(404, "not_found", format!("no mock or route takes this request{closest}"))
    }
}

fn websocket_call(incoming: &Incoming<'_>) -> Call {
    let json = if incoming.json.is_empty() { b"{}" } else { incoming.json };
    Call::of(&Context::current(), Input { files: input_of(incoming.spec, incoming).files, ..Input::of_raw(&[], json) })
}

fn result_of(turn: &Turn, json: &mut Vec<u8>, is_websocket: bool) -> Result<Outbound> {
    let Canned::Result(result) = &*turn.reply else {
        return Err(Error::new("this mock's reply is not a call's result"));
    };
    let start = json.len();
    let outbound = result.run(json)?;
    match turn.fault {
        Some(fault) => fault.on_result(outbound, &json[start..], is_websocket),
        None => Ok(outbound),
    }
}

impl Interceptor for Arc<Spy> {
    fn wants(&self, Arrival { context, endpoint, is_allowed }: Arrival<'_>) -> bool {
        let spy = self.clone();
        context.on_panic(Arc::new(move |payload| spy.record_panic(payload)));
        if endpoint.is_none() && is_allowed {
            return !self.mocks.is_empty() || self.recording.get().is_some();
        }
        !self.mocks.candidates(context.method(), context.path(), is_allowed).is_empty()
    }

    fn answer(&self, Arrival { context, endpoint, is_allowed }: Arrival<'_>, body: &[u8]) -> Option<Result<Answer>> {
        let call = Call::of(context, Input::of_raw(&[], body));
        for entry in self.mocks.candidates(context.method(), context.path(), is_allowed) {
            let Rule { matcher, signature, .. } = &entry.rule;
            if !matcher.is_websocket_call {
                let Some(turn) = entry.take(&call) else { continue };
                return Some(self.answer_with(&entry, turn, call));
            }
            if let Some(signature) = signature.as_ref().filter(|_| matcher.fits(&call)) {
                // A mounted endpoint must get the call if no mock fits its arguments, so there its wrapper chooses.
                let is_mounted =
                    self.endpoints.iter().any(|(path, is_websocket)| *is_websocket && endpoint == Some(path));
                let answer = || Ok(Answer::Call(signature.spec(), self.clone().websocket_handler(is_allowed)));
                return (!is_mounted).then(answer);
            }
        }
        (endpoint.is_none() && is_allowed).then(|| self.answer_unmatched(call))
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

impl Control for Spy {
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
        if rule.matcher.is_websocket_call && replies.iter().any(|reply| !matches!(reply, Canned::Result(_))) {
            return Err(Error::new(
                "a WebSocket call cannot be answered with a `Response`; give its result or an `Err`",
            ));
        }
        Ok(self.mocks.add(rule, replies))
    }

    fn remove_mock(&self, id: usize) -> Result<()> {
        self.mocks.remove(id)
    }

    fn mock_calls(&self, id: usize, at_least: usize, limit: Duration) -> Result<Vec<Call>> {
        Ok(self.wait_for(at_least, limit, |call| call.mock == Some(id)))
    }

    fn describe_mock(&self, id: usize) -> Result<String> {
        let log = lock(&self.log).clone();
        Ok(log.describe(&self.mocks, &*self.mocks.get(id)?, |_| false))
    }

    fn use_recording(&self, settings: Settings, own_url: String) -> Result<()> {
        let session = Session::begin(settings, own_url)?;
        self.recording.set(session).map_err(|_| Error::new("a test server can have only one recording"))
    }

    fn save_recording(&self) -> Result<()> {
        self.recording.get().map_or(Ok(()), Session::save)
    }

    fn arrivals(&self) -> Result<Vec<String>> {
        Ok(lock(&self.log).arrivals())
    }

    fn problems(&self, waits: bool) -> Result<Vec<String>> {
        let conversations = lock(&self.conversations).clone();
        let scripts: Vec<_> = conversations.iter().filter_map(|conversation| conversation.problem(waits)).collect();
        let panics = lock(&self.panics).clone();
        let of_recording = self.recording.get().map_or(Vec::new(), Session::problems);
        let log = lock(&self.log).clone();
        Ok([panics, scripts, of_recording, log.mismatches(&self.mocks)].concat())
    }
}
