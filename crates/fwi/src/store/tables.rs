//! The files that a start and a result have in common: the starting models, and the tables of a land survey.

use fwi_io::Model;
use fwi_start::{FirstBreaks, Tomography};
use ndarray::{ArrayView2, Axis};

use crate::error::{Result, bail};
use crate::folder::{CHECKPOINT, CONFIG, Existing, Folder, Writer};
use crate::plan::Plan;
use crate::run::{Level, Outcome, PhaseVelocity};

const PROFILE: &str = "profile.csv";
const DISPERSION: &str = "dispersion.csv";
const SECTION: &str = "section.csv";
const TOMOGRAM: &str = "tomogram.csv";

const PICKS: &str = "picks.csv";

fn short(value: f64) -> String {
    (((value * 1e6).round() / 1e6 + 0.0) as f32).to_string()
}

/// A velocity, or an empty field.
fn tenths(speed: Option<f64>) -> String {
    speed.map(|speed| format!("{speed:.1}")).unwrap_or_default()
}

/// Writes a model that a run can do without, if its name is free.
pub fn offer_model(folder: &mut Folder, name: &str, values: ArrayView2<f64>) -> Result<()> {
    if folder.is_free(name) {
        folder.write_with(name, |path| Model::new(values.to_owned()).write(path))
    } else {
        Ok(())
    }
}

/// Writes the starts and the tables. Users give their inputs such names too, so each is left out if its name is taken.
pub fn write(plan: &Plan, outcome: &Outcome, folder: &mut Folder) -> Result<()> {
    for (parameter, layer) in plan.parameters().iter().zip(plan.start().outer_iter()) {
        offer_model(folder, &format!("start_{}.npy", parameter.name), layer)?;
    }
    let mut write = |name: &str, header: &str, rows: String| folder.offer(name, format!("{header}\n{rows}"));
    let Some((profile, seen)) = plan.profile_of(outcome).zip(plan.seen_in(outcome)) else {
        return Ok(());
    };
    let row = |&Level { depth, vs, vs_low, vs_high, vp, seen, vs_std }: &Level| {
        let vp = tenths(vp);
        let vs_std = vs_std.map(|deviation| format!(",{deviation:.1}")).unwrap_or_default();
        format!("{},{vs:.1},{vs_low:.1},{vs_high:.1},{vp},{}{vs_std}\n", short(depth), u8::from(seen))
    };
    let last = if outcome.uncertainty.is_some() { ",vs_std" } else { "" };
    write(PROFILE, &format!("depth,vs,vs_low,vs_high,vp,seen{last}"), profile.levels.iter().map(row).collect())?;

    let earth = &plan.forward().earth;
    let model = outcome.model();
    let row = |((row, column), vs): ((usize, usize), &f64)| {
        let [x, z] = earth.frame.position((row, column));
        let vp = tenths((earth.fast != earth.slow).then_some(model[(earth.fast, row, column)]));
        let seen = u8::from(seen[(earth.slow, row, column)]);
        format!("{},{},{vs:.1},{vp},{seen}\n", short(x), short(z))
    };
    let vs = model.index_axis(Axis(0), earth.slow);
    write(SECTION, "x,z,vs,vp,seen", vs.indexed_iter().filter(|(at, _)| !earth.frame.is_air(*at)).map(row).collect())?;

    let row = |&PhaseVelocity { frequency, recorded, coherence, ridge, predicted }: &PhaseVelocity| {
        let predicted = tenths(predicted);
        format!("{},{recorded:.1},{predicted},{ridge},{coherence:.3}\n", short((1e3 * frequency).round() / 1e3))
    };
    // The result is worth having even if its records have gone, and the report says so.
    let Ok(Some(measured)) = plan.phase_velocities(outcome) else { return Ok(()) };
    write(DISPERSION, "frequency,recorded,predicted,mode,coherence", measured.curve.iter().map(row).collect())
}

/// Writes the table of some picks into a folder, and any `attachments` as (file name, content).
pub fn save_picks(
    mut folder: Folder,
    breaks: &FirstBreaks,
    existing: Existing,
    attachments: &[(String, Vec<u8>)],
) -> Result<()> {
    let needed = Vec::from_iter(attachments.iter().map(|(name, _)| name.as_str()).chain([PICKS]));
    folder.clear(&needed, existing, "choose another --out, or add --force to replace it")?;
    attachments.iter().try_for_each(|(name, content)| folder.write(name, content))?;
    folder.write(PICKS, breaks.table())
}

fn tomogram(found: &Tomography) -> String {
    let row = |[x, z, vp, rays]: [f64; 4]| format!("{},{},{vp:.1},{rays:.1}\n", short(x), short(z));
    found.image().samples().map(row).fold("x,z,vp,rays\n".into(), |text, row| text + &row)
}

impl Plan {
    /// Writes the start into a folder, as `fwi start` does: its models and tables, any picks and tomogram, the config, and any
    /// `attachments` as (file name, content).
    pub fn save_start(
        &self,
        folder: impl AsRef<std::path::Path>,
        existing: Existing,
        attachments: &[(String, Vec<u8>)],
    ) -> Result<()> {
        let inputs = &self.forward().config.inputs;
        let mut folder = Folder::open(folder.as_ref(), Writer::Start, inputs)?;
        if folder.join(CHECKPOINT).exists() {
            bail!(
                "{} holds an inversion, whose config and report would be lost: choose another --out",
                folder.join("").display()
            );
        }
        let needed = attachments.iter().map(|(name, _)| name.as_str()).chain([CONFIG]);
        folder.clear(
            &Vec::from_iter(needed.chain(self.tomography().map(|_| TOMOGRAM))),
            existing,
            "choose another --out, or add --force to replace the start",
        )?;
        folder.write(CONFIG, self.resolved().moved_into(&folder.join("."), inputs).to_toml())?;
        write(self, &self.beginning(), &mut folder)?;
        self.first_breaks().map(|breaks| folder.offer(PICKS, breaks.table())).transpose()?;
        self.tomography().map(|found| folder.write(TOMOGRAM, tomogram(found))).transpose()?;
        attachments.iter().try_for_each(|(name, content)| folder.write(name, content))
    }
}
