//! What `summary.json` holds.

use fwi_records::Fit;
use serde_json::{Value, json};

use crate::measures::peak_memory;
use crate::plan::Plan;
use crate::run::{Outcome, Profile};

/// What `summary.json` holds for a run, for a caller that writes no files.
pub fn summary(plan: &Plan, outcome: &Outcome) -> Value {
    let mut summary = json!({
        "version": 1,
        "factorizations": outcome.factorizations,
        "synthetic_factorizations": outcome.synthetic_factorizations,
        "iterations": outcome.history.len(),
        "seconds": outcome.seconds,
        "seconds_by_phase": outcome.phases,
        "peak_memory_bytes": peak_memory(),
        "reciprocity": plan.forward().acquisition.swapped,
        "warnings": plan.warnings(),
    });
    for (key, model) in [("rme_percent", outcome.model()), ("start_rme_percent", plan.start())] {
        if let Some(error) = plan.error(model) {
            summary[key] = json!(error);
        }
    }
    if let Some(profile) = plan.profile_of(outcome) {
        let Profile { depth_seen, average_depth, average_vs, .. } = profile;
        summary["site"] = json!({ "depth_seen": depth_seen, "average_depth": average_depth, "average_vs": average_vs, "vs30": profile.vs30() });
        profile.average_vs_std.into_iter().for_each(|deviation| summary["site"]["average_vs_std"] = json!(deviation));
    }
    for name in plan.parameters().iter().map(|parameter| parameter.name) {
        if let Some(resolution) = outcome.uncertainty.as_ref().and_then(|bars| bars.resolution(name)) {
            summary["resolution"][name] = json!(resolution);
        }
    }
    if let Some(assessment) = &outcome.assessment {
        let fit = |fit: &Fit| json!({ "unexplained": fit.unexplained, "by_frequency": fit.by_frequency, "noise": fit.noise, "near": fit.near, "skipped": fit.skipped });
        summary["verdict"] = json!(assessment.verdict.to_string());
        summary["reasons"] = json!(assessment.reasons);
        summary["fit"] = json!({ "frequencies": assessment.frequencies, "before": fit(&assessment.before), "after": fit(&assessment.after) });
        assessment.seen.iter().for_each(|seen| summary["depth_seen"] = json!(seen.depth));
        if let Some(validation) = assessment.validation {
            summary["fit"]["held_out"] = json!(validation);
        }
        summary["warnings"] = json!([plan.warnings(), &assessment.warnings].concat());
    }
    summary
}
