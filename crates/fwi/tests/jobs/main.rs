//! Whole jobs through the library. They are one program, so that it is linked once and its tests share the cores.

mod field;
mod ground;
mod invariance;
mod job;
mod parts;
mod schedule;
mod size;
mod two_processes;
mod validation;
mod work;
