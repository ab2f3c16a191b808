//! What a test server does with its recording in this run.

use super::recorder::Recorder;
use super::replayer::Replayer;
use super::settings::Settings;
use crate::endpoint::Response;
use crate::error::Result;
use crate::testing::call::Call;

pub(in crate::testing) enum Session {
    Recording(Recorder),
    Replaying(Replayer),
}

impl Session {
    pub fn begin(settings: Settings, own_url: String) -> Result<Session> {
        match settings.records {
            true => Recorder::start(settings, own_url).map(Session::Recording),
            false => Replayer::open(settings, own_url).map(Session::Replaying),
        }
    }

    pub fn answer(&self, call: &Call) -> Result<Response> {
        match self {
            Session::Recording(recorder) => recorder.answer(call),
            Session::Replaying(replayer) => replayer.answer(call),
        }
    }

    /// All that should fail the test.
    pub fn problems(&self) -> Vec<String> {
        match self {
            Session::Recording(recorder) => recorder.problems(),
            Session::Replaying(replayer) => replayer.problems(),
        }
    }

    pub fn save(&self) -> Result<()> {
        if let Session::Recording(recorder) = self { recorder.save() } else { Ok(()) }
    }
}
