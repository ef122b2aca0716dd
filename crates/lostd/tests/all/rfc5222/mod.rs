//! RFC 5222, section by section, over HTTP alone. `docs/conformance.md` lists what each test shows.

mod section_05;
mod section_06;
mod section_08;
mod section_09;
mod section_10;
mod section_12;
mod section_13;
mod section_16;
