//! Runs the real binary. Each topic is a module, so that there is one test binary to link.

mod bad_input;
mod batch;
mod commands;
mod docs;
mod doctored;
mod explain;
mod export;
mod extremes;
mod flows;
mod generate;
mod geojson;
mod networks;
mod outside;
mod papers;
mod plans;
mod plot;
mod properties;
mod real_radios;
mod runs;
mod stored;
mod support;
mod surveys;
mod tables;
