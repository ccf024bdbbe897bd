//! The built-in example: a marine survey over layers with a fast and a slow lens.

use anyhow::Result;
use fwi_io::Model;
use ndarray::Array2;

use crate::args::{ConfigArgs, OutArgs};
use crate::output::Folder;
use crate::world::World;

const CONFIG: &str = r#"# Two lenses under 200 m of water, found from noisy synthetic data and a start that knows of neither.

[model]
vp = "start_vp.npy"
spacing = 25.0
vp_bounds = [1400.0, 4000.0]
fixed_above = 200.0

[reference]
vp = "true_vp.npy"

[survey]
sources = { start = 125.0, step = 250.0, count = 24, depth = 25.0 }
receivers = { start = 0.0, step = 50.0, count = 121, depth = 25.0 }
wavelet = { ricker = 7.0 }

[data]
synthetic = { noise = 0.05, seed = 1 }

[inversion]
cycles = [[2.0, 3.0, 4.0, 5.0], [3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 12.0]]
"#;

/// The example's true model and its start, 2 km by 6 km at 25 m.
pub fn lens_model() -> [Array2<f64>; 2] {
    let sample = |velocity: &dyn Fn(f64, f64) -> f64| {
        Array2::from_shape_fn(
            (81, 241),
            |(i, j)| if i < 8 { 1500.0 } else { velocity(25.0 * j as f64, 25.0 * i as f64) },
        )
    };
    let trend = |z: f64| 1700.0 + 0.9 * (z - 200.0);
    let truth = |x: f64, z: f64| {
        let inside =
            |(cx, cz): (f64, f64), (width, height): (f64, f64)| ((x - cx) / width).hypot((z - cz) / height) < 1.0;
        let folded = z - 70.0 * (x / 800.0).sin() * z / 1500.0;
        match (inside((2100.0, 800.0), (650.0, 190.0)), inside((4100.0, 1000.0), (550.0, 130.0))) {
            (true, _) => 3100.0,
            (_, true) => 1950.0,
            _ => trend(((folded - 200.0) / 260.0).floor().max(0.0) * 260.0 + 330.0),
        }
    };
    [sample(&truth), sample(&|_, z| trend(z))]
}

pub fn run(out: &OutArgs) -> Result<()> {
    let (folder, names) = (Folder::open(&out.out)?, ["true_vp.npy", "start_vp.npy", "invert.toml"]);
    folder.clear(
        |name| names.contains(&name),
        &[],
        out.force,
        "choose another --out, or add --force to replace the example",
    )?;
    names.iter().zip(lens_model()).try_for_each(|(name, values)| Model::new(values).write(&folder.join(name)))?;
    folder.write(names[2], CONFIG)?;
    let (config, result) = (folder.join(names[2]), folder.join("result"));
    say!("running: fwi invert {} --out {}", config.display(), result.display());
    super::invert::run(
        &ConfigArgs { config, set: Vec::new() },
        &OutArgs { out: result, force: out.force },
        false,
        &World::alone(),
    )
}
