//! Wraps a server's handlers, to record their calls and to inject faults.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use super::call::{Call, Declared, Input, RecordedText};
use super::fault::Fault;
use crate::endpoint::marshal::Inbound;
use crate::endpoint::spec::{Place, Spec};
use crate::endpoint::texts::Source;
use crate::endpoint::{Context, Incoming, Request, Response};
use crate::error::{Error, Result};
use crate::server::{Action, ServerBuilder, TypedRoute};
use crate::sync::{lock, wait_until};

crate::service! {
    /// What a test asks of a recorder, be that in this process or in a child.
    pub(super) trait Control, client ControlClient {
        /// Waits up to `limit` for `at_least` calls. No endpoint means all of them.
        fn calls(&self, at_least: usize, limit: Duration, endpoint: Option<String>) -> Result<Vec<Call>>;
        #[call(force_json)]
        fn inject(&self, endpoint: String, fault: Fault) -> Result<()>;
        fn clear_faults(&self) -> Result<()>;
    }
}

pub(super) struct Recorder {
    endpoints: Vec<String>,
    calls: Mutex<Vec<Call>>,
    recorded: Condvar,
    faults: Mutex<Vec<(String, Fault)>>,
}

impl Recorder {
    pub fn attach(builder: &mut ServerBuilder) -> Arc<Recorder> {
        let endpoints =
            builder.services.iter().flat_map(|service| service.routes.iter().map(|route| service.path_of(route)));
        let recorder = Arc::new(Recorder {
            endpoints: endpoints.collect(),
            calls: Mutex::default(),
            recorded: Condvar::new(),
            faults: Mutex::default(),
        });
        for service in &mut builder.services {
            for mut route in std::mem::take(&mut service.routes) {
                let endpoint = service.path_of(&route);
                route.action = recorder.clone().wrap(endpoint, route.action);
                service.routes.push(route);
            }
        }
        let observer = recorder.clone();
        builder.observer = Some(Box::new(move |context, endpoint, status| observer.record(context, endpoint, status)));
        recorder
    }

    fn wrap(self: Arc<Self>, endpoint: String, action: Action) -> Action {
        match action {
            Action::Typed(typed) => {
                let TypedRoute { spec, way, run, describe, errors } = *typed;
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
                Action::Typed(Box::new(TypedRoute { spec, way, run, describe, errors }))
            }
            Action::Raw { method, path, serve, run } => {
                let run = Box::new(move |request: Request| {
                    let Some(fault) = self.begin(&endpoint, raw_input_of(&request))? else { return run(request) };
                    run(request)
                        .map(|response| Response { body: response.body.map(|body| fault.on_file(body)), ..response })
                });
                Action::Raw { method, path, serve, run }
            }
        }
    }

    /// Leaves the input with the call's context, and applies the fault whose turn it is.
    fn begin(&self, endpoint: &str, input: Input) -> Result<Option<Fault>> {
        Context::current().set_identity(input);
        let mut faults = lock(&self.faults);
        let fault = faults.iter_mut().find(|(target, fault)| target == endpoint && fault.calls_left != Some(0)).map(
            |(_, fault)| {
                fault.calls_left = fault.calls_left.map(|left| left - 1);
                *fault
            },
        );
        drop(faults);
        fault.map(|fault| fault.before_handler().map(|()| fault)).transpose()
    }

    fn record(&self, context: &Context, endpoint: Option<&str>, status: u16) {
        let (path, query) = context.head().path_and_query();
        let call = Call {
            endpoint: endpoint.map(String::from),
            method: context.method().to_owned(),
            target: if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") },
            headers: context.headers().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            status,
            input: context.identity::<Input>().as_deref().cloned().unwrap_or_default(),
        };
        lock(&self.calls).push(call);
        self.recorded.notify_all();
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
            _ => Err(Error::new(format!("{name:?} does not name exactly one of {:?}", self.endpoints))),
        }
    }
}

fn raw_input_of(request: &Request) -> Input {
    let mut input = Input { body: request.body.clone().into(), ..Input::default() };
    for (index, (name, value)) in request.parameters.iter().enumerate() {
        input.declared.push(Declared { name: name.clone(), usual: Some(Source::Path), is_structured: false });
        input.texts.push(RecordedText { index, source: Source::Path, value: Some(value.clone()), is_blank: false });
    }
    input
}

fn input_of(spec: &Spec, incoming: &Incoming<'_>) -> Input {
    let declared = spec.parameters().map(|parameter| Declared {
        name: parameter.name.to_owned(),
        usual: Source::usual(parameter.place),
        is_structured: parameter.is_structured(),
    });
    let files = incoming.inbound.iter().filter_map(|(index, inbound)| match inbound {
        Inbound::Bytes(file) if spec.parameter(*index).place == Place::File => {
            Some((spec.names[*index].to_owned(), file.content.in_memory()?.to_vec().into()))
        }
        _ => None,
    });
    Input {
        declared: declared.collect(),
        texts: incoming.texts.iter().map(RecordedText::of).collect(),
        files: files.collect(),
        body: incoming.json.to_vec().into(),
        lax: spec.lax,
    }
}

impl Control for Recorder {
    fn calls(&self, at_least: usize, limit: Duration, endpoint: Option<String>) -> Result<Vec<Call>> {
        let endpoint = endpoint.map(|name| self.resolve(&name)).transpose()?;
        let wanted = |call: &&Call| endpoint.is_none() || call.endpoint == endpoint;
        let calls = wait_until(&self.recorded, lock(&self.calls), limit, |calls| {
            calls.iter().filter(wanted).count() >= at_least
        });
        Ok(calls.iter().filter(wanted).cloned().collect())
    }

    fn inject(&self, endpoint: String, fault: Fault) -> Result<()> {
        self.resolve(&endpoint).map(|endpoint| lock(&self.faults).push((endpoint, fault)))
    }

    fn clear_faults(&self) -> Result<()> {
        lock(&self.faults).clear();
        Ok(())
    }
}
