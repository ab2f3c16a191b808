//! The tests that spend most of their time waiting for a cut or a close to be noticed.
//!
//! They run together as those in `real_timeouts` do, but apart from them, since their bursts of work would disturb a timeout.

crate::real_timeouts::together! {
    cuts_and_closes_on_real_sockets:
    abandoned::a_failed_upload_frees_a_server_that_is_blocked_in_its_reply,
    #[cfg(unix)]
    daemons::a_server_is_idle_only_without_calls_and_holds,
    #[cfg(unix)]
    daemons::of_servers_that_start_at_once_exactly_one_gets_the_socket,
    following::a_follower_from_the_start_is_told_if_the_first_items_are_gone,
    following::a_follower_that_has_had_no_item_yet_misses_none_and_outlasts_a_shutdown,
    following::a_gap_is_told_and_then_the_oldest_items_follow,
    following::a_quiet_stream_has_heartbeats_as_often_as_its_caller_asks_on_both_hosts,
    lifecycle::a_finished_connections_thread_serves_the_next_with_nothing_of_the_last_and_then_ends,
    links::a_thousand_cuts_lose_and_double_nothing,
    #[cfg(unix)]
    relay::a_file_over_http,
    #[cfg(unix)]
    relay::a_file_over_websocket,
    #[cfg(unix)]
    relay::a_value_over_http,
    #[cfg(unix)]
    relay::a_value_over_websocket,
    #[cfg(unix)]
    relay::bytes_over_http,
    #[cfg(unix)]
    relay::bytes_over_websocket,
    #[cfg(unix)]
    relay::items_over_websocket,
    streams::dropping_a_stream_drops_its_producer_and_frees_the_connection,
    #[cfg(feature = "tiny-http")]
    tiny_host::a_handler_may_read_its_input_on_another_thread,
    websocket::the_server_stays_until_a_slow_reader_has_all_of_the_result,
}
