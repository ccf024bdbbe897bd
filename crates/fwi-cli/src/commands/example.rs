//! The built-in example: a marine survey over layers with a fast and a slow lens.

use anyhow::{Context, Result};
use fwi::Job;
use fwi::io::Model;

use crate::args::OutArgs;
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

pub fn run(out: &OutArgs) -> Result<()> {
    let [truth, start, config, result] =
        ["true_vp.npy", "start_vp.npy", "invert.toml", "result"].map(|name| out.out.join(name));
    [&config, &start, &truth].iter().try_for_each(|path| super::refuse_to_replace(path, out.force))?;
    std::fs::create_dir_all(&out.out).with_context(|| format!("cannot make the folder {}", out.out.display()))?;
    [truth, start].iter().zip(fwi::models::lenses()).try_for_each(|(path, values)| Model::new(values).write(path))?;
    fwi::io::write_atomically(&config, |out| out.write_all(CONFIG.as_bytes()))?;
    say!("running: fwi invert {} --out {}", config.display(), result.display());
    super::invert::run(&Job::load(config)?, &result, super::existing(out), &World::alone())
}
