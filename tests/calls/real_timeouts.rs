//! The tests that spend a second or more waiting for a real timeout.
//!
//! cargo runs only as many tests at once as there are cores, so these run together, each on a thread with its name.

macro_rules! together {
    ($name:ident: $($(#[$condition:meta])* $module:ident::$test:ident,)*) => {
        #[test]
        fn $name() {
            let threads = [$($(#[$condition])* crate::real_timeouts::start(stringify!($test), crate::$module::$test),)*];
            let failed: Vec<_> = threads.into_iter().filter_map(|(name, thread)| thread.join().err().map(|_| name)).collect();
            assert!(failed.is_empty(), "{failed:#?}");
        }
    };
}

pub(crate) use together;

pub fn start(name: &str, test: fn()) -> (&str, std::thread::JoinHandle<()>) {
    (name, std::thread::Builder::new().name(name.into()).spawn(test).unwrap())
}

together! {
    timeouts_on_real_sockets:
    links::a_restart_or_the_end_of_the_grace_period_fails_calls_and_never_ends_them,
    links::an_outage_is_no_stall_but_a_deadline_holds,
    slow_peers::a_slow_reader_gets_all_of_a_websocket_stream,
    slow_peers::a_reader_that_is_slow_but_never_pauses_sends_pongs,
    slow_peers::a_slow_handler_gets_all_of_a_websocket_stream,
    slow_peers::a_handler_that_has_taken_its_input_and_only_answers_pings_still_times_out,
    #[cfg(target_os = "linux")]
    slow_peers::a_websocket_stream_that_is_never_taken_is_no_success,
    #[cfg(target_os = "linux")]
    slow_peers::a_slow_reader_keeps_its_http_stream_and_one_that_stops_does_not,
    #[cfg(target_os = "linux")]
    slow_peers::a_slow_handler_gets_all_of_an_http_upload,
    #[cfg(target_os = "linux")]
    slow_peers::a_slow_reader_that_sends_no_pongs_unasked_gets_a_burst_whole,
    load::a_websocket_message_that_keeps_moving_times_out_on_neither_side,
    load::a_relayed_stream_ends_when_its_caller_leaves,
    load::a_source_that_is_busy_behind_an_adapter_ends_when_its_caller_leaves,
    load::a_full_server_shuts_down_while_callers_keep_coming,
    load::a_refused_upload_is_reset_in_the_end,
    websocket::a_peer_that_never_reads_is_buffered_only_up_to_the_body_limit,
    websocket::a_quiet_socket_lives_while_it_answers_pings_and_no_longer,
    websocket::a_full_queue_does_not_look_like_a_dead_peer,
    uploads::a_refusal_waits_for_a_caller_that_sends_all_before_it_reads,
    uploads::a_refused_upload_is_not_drained_for_ever,
    abandoned::dropping_a_websocket_stream_frees_a_blocked_server,
    streams::a_reader_that_stops_holds_the_producer_back_until_the_stall_limit,
    limits::a_line_end_after_a_body_does_not_begin_a_request,
    bulk::a_reader_that_keeps_up_sends_nothing_unasked,
}
