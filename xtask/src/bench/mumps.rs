//! MUMPS as a yardstick, through a small C program that is compiled where the library is installed.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use num_complex::Complex64;
use sprs::CsMat;

/// The seconds to factorise and to solve, or `None` without a C compiler and the library.
pub fn measure(matrix: &CsMat<Complex64>, columns: usize) -> Result<Option<[f64; 2]>> {
    let folder = tempfile::tempdir()?;
    let [source, program, input] = ["mumps.c", "mumps", "matrix.txt"].map(|name| folder.path().join(name));
    std::fs::write(&source, include_str!("mumps.c"))?;
    let compiled = Command::new("cc").arg("-O2").arg(&source).args(["-lzmumps_seq", "-o"]).arg(&program).output();
    if !compiled.is_ok_and(|output| output.status.success()) {
        return Ok(None);
    }
    let mut text = BufWriter::new(File::create(&input)?);
    writeln!(text, "{} {} {columns}", matrix.rows(), matrix.nnz())?;
    matrix.iter().try_for_each(|(value, (row, column))| {
        writeln!(text, "{} {} {:e} {:e}", row + 1, column + 1, value.re, value.im)
    })?;
    text.flush()?;
    let output = Command::new(program).stdin(File::open(input)?).output()?;
    ensure!(output.status.success(), "MUMPS failed: {}", String::from_utf8_lossy(&output.stderr));
    super::numbers(&output.stdout).context("MUMPS printed no times").map(Some)
}
