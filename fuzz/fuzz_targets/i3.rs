#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| lostd_fuzz::i3(input));
