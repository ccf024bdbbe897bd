//! `report.html`: one file, with no scripts and no links.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use ndarray::ArrayView3;

use super::score::errors;
use super::{Checkpoint, pictures};
use crate::config::WaveletConfig;
use crate::job::Job;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\
img{max-width:100%}h2{margin-top:1.6em;border-bottom:1px solid #ddd}th{text-align:left;padding-right:2em}\
pre{background:#f5f5f5;padding:1em;white-space:pre-wrap;overflow-wrap:anywhere}.warning{background:#fff3d6;padding:.5em 1em}";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn part(title: &str, advice: &str, pictures: &[Vec<u8>]) -> String {
    let image = |png: &Vec<u8>| {
        format!("<img alt=\"{title}\" src=\"data:image/png;base64,{}\">\n", BASE64_STANDARD.encode(png))
    };
    format!("<h2>{title}</h2>\n<p>{advice}</p>\n{}", pictures.iter().map(image).collect::<String>())
}

/// `sections` are the pictures of the models, which have been drawn already.
pub fn html(job: &Job, state: &Checkpoint, model: ArrayView3<f64>, sections: &[Vec<u8>]) -> Result<String> {
    let mut facts = job.describe();
    facts.push((
        "Cost",
        format!("{} iterations, {} factorisations, {:.0} s", state.history.len(), state.factorizations, state.seconds),
    ));
    let scores =
        ["Error of Vp", "Error of Vs"].into_iter().zip(errors(job, job.earth.start.view())).zip(errors(job, model));
    facts.extend(
        scores.filter_map(|((name, before), after)| Some((name, format!("{:.2} %, from {:.2} %", after?, before?)))),
    );
    let facts: String = facts.iter().map(|(name, value)| format!("<tr><th>{name}<td>{}\n", escape(value))).collect();
    let warnings: String =
        job.warnings.iter().map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(warning))).collect();

    let estimated = matches!(job.config.survey.wavelet, Some(WaveletConfig::Estimate { .. }));
    let mut parts = vec![
        part("Models", "Each quantity has one colour scale for all its panels.", sections),
        part(
            "Depth profiles",
            "At a quarter, a half and three quarters of the line.",
            &[pictures::profiles(job, model).png()?],
        ),
        part(
            "Data fit",
            "Where the prediction is half a cycle or more off the records, the model may be cycle-skipped: start lower in frequency.",
            &[pictures::data_fit(state).png()?],
        ),
        part(
            "Penalty parameter",
            "Parts of the data with eigenvalues below mu are left unexplained. If those are noise, the autocorrelation is a spike.",
            &[pictures::penalty(state).png()?],
        ),
        part(
            if estimated { "Estimated wavelet" } else { "Given wavelet" },
            "The mean over the sources, at each frequency. The amplitude should vary smoothly; the phase turns with the delay.",
            &[pictures::wavelet(state).png()?],
        ),
        part("Survey", "The stations on the starting model.", &[pictures::survey(job).png()?]),
    ];
    if job.earth.reference.is_some() {
        parts.push(part(
            "Convergence",
            "The reference only scores the run: the inversion never sees it.",
            &[pictures::model_error(state).png()?],
        ));
    }
    let name = escape(&job.config.path.file_name().unwrap_or_default().to_string_lossy());
    Ok(format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>fwi: {name}</title>\n<style>{STYLE}</style>\n<h1>Inversion of {name}</h1>\n<table>\n{facts}</table>\n{warnings}{}\
         <h2>Config</h2>\n<pre>{}</pre>\n</html>\n",
        parts.concat(),
        escape(&job.config.to_toml())
    ))
}
