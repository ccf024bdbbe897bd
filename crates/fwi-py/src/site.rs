//! What is reported of a land survey, as JSON.

use fwi::{Outcome, PhaseVelocities, PhaseVelocity, Plan};
use serde_json::{Value, json};

fn dispersion(PhaseVelocities { frequencies, velocities, image, curve, .. }: PhaseVelocities) -> Value {
    let point =
        |own: &PhaseVelocity| json!([own.frequency, own.recorded, own.predicted, own.ridge.to_string(), own.coherence]);
    let (rows, curve) =
        (Vec::from_iter(image.rows().into_iter().map(|row| row.to_vec())), Vec::from_iter(curve.iter().map(point)));
    json!({ "frequencies": frequencies, "velocities": velocities, "image": rows, "curve": curve })
}

/// It is null unless the survey is on land.
pub fn of(plan: &Plan, outcome: &Outcome) -> Value {
    let Some((profile, seen)) = plan.profile_of(outcome).zip(plan.seen_in(outcome)) else {
        return Value::Null;
    };
    json!({
        "profile": profile.levels,
        "depth_seen": profile.depth_seen,
        "average_depth": profile.average_depth,
        "average_vs": profile.average_vs,
        "average_vs_std": profile.average_vs_std,
        "vs30": profile.vs30(),
        "seen": Vec::from_iter(seen.iter().map(|&is| u8::from(is))),
        "dispersion": plan.phase_velocities(outcome).ok().flatten().map(dispersion),
    })
}
