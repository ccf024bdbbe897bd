//! Makes shot gathers over a fast lens, and finds the lens again from a start that lacks it.

use fwi::ndarray::Array2;
use fwi::{Error, Job};

fn main() -> Result<(), Error> {
    // 1 km deep and 3 km long, at 25 m. Arrays are (nz, nx), in m/s.
    let start = Array2::from_shape_fn((41, 121), |(row, _)| 1800.0 + 25.0 * row as f64);
    let lens = Array2::from_shape_fn(start.dim(), |(row, column)| {
        let (x, z) = (25.0 * column as f64, 25.0 * row as f64);
        300.0 * (-((x - 1500.0) / 300.0).powi(2) - ((z - 400.0) / 100.0).powi(2)).exp()
    });
    let earth = &start + &lens;

    // 15 shots into 61 hydrophones, each at [x, z] in metres.
    let shots = (0..15).map(|k| [100.0 + 200.0 * f64::from(k), 25.0]);
    let hydrophones = (0..61).map(|k| [50.0 * f64::from(k), 25.0]);
    let survey = Job::new(earth.clone(), 25.0).with_stations(shots, hydrophones).set("survey.wavelet.ricker = 6")?;
    let traces = survey.simulation()?.gathers(&mut ())?;

    // The inversion gets the traces and the start. It finds the wavelet and the frequencies itself.
    let plan = Job::new(start.clone(), 25.0).with_traces(traces).set("model.fixed_above = 75")?.plan()?;
    let outcome = plan.run(&mut ())?;

    println!("depth (m)  start  found   true");
    for row in (8..=24).step_by(4) {
        let at = (row, 60);
        println!("{:>9} {:>6.0} {:>6.0} {:>6.0}", 25 * row, start[at], outcome.vp()[at], earth[at]);
    }
    Ok(())
}
