#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| tierlock_fuzz::stacks(input));
