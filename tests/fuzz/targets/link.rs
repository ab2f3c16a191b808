#![no_main]
libfuzzer_sys::fuzz_target!(|input: &[u8]| plaincall_fuzz::link(input));
