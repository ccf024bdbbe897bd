//! The files that a start and a result have in common: the starting models, and the tables of a land survey.

use fwi_io::Model;
use ndarray::Axis;

use crate::error::Result;
use crate::folder::{CONFIG, Existing, Folder};
use crate::plan::Plan;
use crate::run::{Level, Outcome, PhaseVelocity};
use crate::start::{PICKS, Tomography};

const PROFILE: &str = "profile.csv";
const DISPERSION: &str = "dispersion.csv";
const SECTION: &str = "section.csv";
const TOMOGRAM: &str = "tomogram.csv";

/// The names of those files that may be written into a folder.
///
/// Users give their inputs such names too. So a file that is there already is replaced only if fwi wrote the config beside it, and
/// neither that config nor this plan reads it.
pub struct Tables(Vec<String>);

fn short(value: f64) -> String {
    (((value * 1e6).round() / 1e6 + 0.0) as f32).to_string()
}

/// A velocity, or an empty field.
fn tenths(speed: Option<f64>) -> String {
    speed.map(|speed| format!("{speed:.1}")).unwrap_or_default()
}

impl Tables {
    pub fn of(plan: &Plan, folder: &Folder) -> Self {
        let earlier =
            std::fs::read_to_string(folder.join(CONFIG)).ok().filter(|text| text.contains(crate::config::WRITTEN_IN));
        let is_free = |name: &String| {
            let is_ours = earlier.as_ref().is_some_and(|text| !text.contains(&format!("\"{name}\"")));
            !folder.join(name).exists() || (is_ours && !folder.holds_any(name, &plan.forward().config.inputs))
        };
        let starts = ["vp", "vs"].into_iter().chain(plan.parameters().iter().map(|own| own.name));
        let names =
            starts.map(|name| format!("start_{name}.npy")).chain([PROFILE, DISPERSION, SECTION].map(String::from));
        Self(names.filter(is_free).collect())
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|own| own == name)
    }

    pub fn write(&self, plan: &Plan, outcome: &Outcome, folder: &Folder) -> Result<()> {
        for (parameter, layer) in plan.parameters().iter().zip(plan.start().outer_iter()) {
            let name = format!("start_{}.npy", parameter.name);
            self.has(&name).then(|| Model::new(layer.to_owned()).write(&folder.join(&name))).transpose()?;
        }
        let write = |name: &str, header: &str, rows: String| {
            if self.has(name) { folder.write(name, format!("{header}\n{rows}")) } else { Ok(()) }
        };
        let Some((profile, seen)) = plan.profile_of(outcome).zip(plan.seen(outcome.model())) else {
            return Ok(());
        };
        let row = |&Level { depth, vs, vs_low, vs_high, vp, seen, vs_std }: &Level| {
            let (vp, vs_std) = (tenths(vp), vs_std.map(|own| format!(",{own:.1}")).unwrap_or_default());
            format!("{},{vs:.1},{vs_low:.1},{vs_high:.1},{vp},{}{vs_std}\n", short(depth), u8::from(seen))
        };
        let last = if outcome.uncertainty.is_some() { ",vs_std" } else { "" };
        write(PROFILE, &format!("depth,vs,vs_low,vs_high,vp,seen{last}"), profile.levels.iter().map(row).collect())?;

        let (earth, model) = (&plan.forward().earth, outcome.model());
        let row = |((row, column), vs): ((usize, usize), &f64)| {
            let [x, z] = [
                earth.origin.1 + column as f64 * earth.grid.spacing().1,
                earth.origin.0 + row as f64 * earth.grid.spacing().0,
            ];
            let (vp, seen) = (
                tenths((earth.fast != earth.slow).then_some(model[(earth.fast, row, column)])),
                u8::from(seen[(earth.slow, row, column)]),
            );
            format!("{},{},{vs:.1},{vp},{seen}\n", short(x), short(z))
        };
        let vs = model.index_axis(Axis(0), earth.slow);
        write(SECTION, "x,z,vs,vp,seen", vs.indexed_iter().filter(|(at, _)| !earth.is_air(*at)).map(row).collect())?;

        let row = |&PhaseVelocity { frequency, recorded, coherence, ridge, predicted }: &PhaseVelocity| {
            let predicted = tenths(predicted);
            format!("{},{recorded:.1},{predicted},{ridge},{coherence:.3}\n", short((1e3 * frequency).round() / 1e3))
        };
        // The result is worth having even if its records have gone, and the report says so.
        let Ok(Some(measured)) = plan.phase_velocities(outcome) else { return Ok(()) };
        write(DISPERSION, "frequency,recorded,predicted,mode,coherence", measured.curve.iter().map(row).collect())
    }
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
        let (folder, inputs) = (Folder::open(folder.as_ref())?, &self.forward().config.inputs);
        if folder.join(super::checkpoint::CHECKPOINT).exists() {
            crate::error::bail!(
                "{} holds an inversion, whose config and report would be lost: choose another --out",
                folder.join("").display()
            );
        }
        let (tables, has_picks) =
            (Tables::of(self, &folder), self.first_breaks().is_some() && !folder.holds_any(PICKS, inputs));
        let is_output = |name: &str| {
            [CONFIG, TOMOGRAM].contains(&name)
                || (name == PICKS && has_picks)
                || tables.has(name)
                || attachments.iter().any(|own| own.0 == name)
        };
        folder.clear(is_output, inputs, existing, "choose another --out, or add --force to replace the start")?;
        folder.write(CONFIG, self.resolved().moved_into(&folder.join("."), inputs).to_toml())?;
        tables.write(self, &self.beginning(), &folder)?;
        self.first_breaks().filter(|_| has_picks).map(|breaks| folder.write(PICKS, breaks.table())).transpose()?;
        self.tomography().map(|found| folder.write(TOMOGRAM, tomogram(found))).transpose()?;
        attachments.iter().try_for_each(|(name, content)| folder.write(name, content))
    }
}
