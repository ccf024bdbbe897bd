//! `report.html`: one file, with no scripts and no links.

use base64::prelude::{BASE64_STANDARD, Engine};
use fwi::{Assessment, Gathers, Outcome, Plan};

use crate::{Result, pictures, records, start};

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\
img{max-width:100%}h2{margin-top:1.6em;border-bottom:1px solid #ddd}th{text-align:left;padding-right:2em}\
pre{background:#f5f5f5;padding:1em;white-space:pre-wrap;overflow-wrap:anywhere}.warning{background:#fff3d6;padding:.5em 1em}\
.good,.doubtful,.failed{padding:.1em 1em;margin-bottom:1em}.good{background:#e2f4e6}.doubtful{background:#fff3d6}.failed{background:#fde0de}";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn part(title: &str, advice: &str, pictures: &[Vec<u8>]) -> String {
    let image = |png: &Vec<u8>| {
        format!("<img alt=\"{title}\" src=\"data:image/png;base64,{}\">\n", BASE64_STANDARD.encode(png))
    };
    format!("<h2>{title}</h2>\n<p>{advice}</p>\n{}", pictures.iter().map(image).collect::<String>())
}

fn verdict(Assessment { verdict, reasons, .. }: &Assessment) -> String {
    let reasons: String = reasons.iter().map(|reason| format!("<p>{}</p>\n", escape(reason))).collect();
    format!("<div class=\"{verdict}\">\n<p><strong>Verdict: {verdict}</strong></p>\n{reasons}</div>\n")
}

fn dispersion(gathers: &Gathers) -> Result<String> {
    let Some(dispersion) = &gathers.dispersion else { return Ok(String::new()) };
    let advice = "How well the traces of one shot agree on each phase velocity. The ridges are the modes of the surface waves, and should lie alike in both.";
    Ok(part("Dispersion", advice, &[records::dispersion(dispersion).png()?]))
}

/// How the records are predicted, and what was repaired.
fn records(plan: &Plan, outcome: &Outcome) -> Result<String> {
    let Some(assessment) = &outcome.assessment else { return Ok(String::new()) };
    let gathers = match plan.gathers(outcome) {
        Ok(None) => String::new(),
        Ok(Some(gathers)) => {
            dispersion(&gathers)?
                + &part(
                    "Gathers",
                    "One shot within the inverted band, after its first break. Both are scaled by each recorded trace's peak, and dropped traces are grey.",
                    &[records::gathers(&gathers).png()?, records::wavelet(&gathers).png()?],
                )
        }
        // The result is worth having even if its records have gone.
        Err(error) => part("Gathers", &format!("There are none: {}", escape(&error.to_string())), &[]),
    };
    let phases = part(
        "Phase residual",
        "Record against plain simulation. A sound result is near zero throughout. A jump from red to blue is a skipped cycle, and a stripe is a faulty shot or channel.",
        &[records::phases(assessment).png()?],
    );
    let advice =
        "What was taken out of the records; a negative factor is a reversed polarity. traces.csv lists each trace.";
    let repairs = records::repairs(assessment).map(|figure| figure.png()).transpose()?;
    Ok(gathers + &phases + &repairs.map(|png| part("Repairs", advice, &[png])).unwrap_or_default())
}

/// What was chosen from the records, and how they gave the start.
fn beginning(plan: &Plan) -> Result<String> {
    let row = |choice: &fwi::Choice| {
        format!("<tr><th>{}<td>{}<td>{}\n", escape(&choice.key), escape(&choice.value), escape(&choice.reason))
    };
    let mut parts = String::new();
    if !plan.choices().is_empty() {
        parts += &part("Choices", "To overrule one, change it in config.toml and invert that.", &[]);
        parts += &format!("<table>\n{}</table>\n", plan.choices().iter().map(row).collect::<String>());
    }
    if let Some(found) = plan.tomography() {
        let advice = format!(
            "{} of {} traces have a pick, shown by a cross. A delay of {:.1} ms was taken out of all. A patch of red or blue among the residuals is picks on a later wave.",
            found.breaks.picks().count(),
            found.breaks.traces.len(),
            1e3 * found.delay
        );
        parts += &part("First breaks", &advice, &[start::picks(&found.breaks).png()?, start::residuals(found).png()?]);
        let advice = "First breaks reach down to the dots. Below those the start is only continued, and no ray crosses what is grey.";
        parts += &part("The start", advice, &[start::coverage(plan, found).png()?]);
    }
    Ok(parts)
}

/// `sections` are the pictures of the models, which have been drawn already.
pub fn html(plan: &Plan, outcome: &Outcome, sections: &[Vec<u8>]) -> Result<String> {
    let (mut facts, model) = (plan.facts(), outcome.model());
    facts.push((
        "Cost",
        format!(
            "{} iterations, {} factorisations, {:.0} s",
            outcome.history.len(),
            outcome.factorizations,
            outcome.seconds
        ),
    ));
    if let Some((before, after)) = plan.error(plan.start()).zip(plan.error(model)) {
        let scores = [(pictures::principal(plan), Some((before.vp, after.vp))), ("Vs", before.vs.zip(after.vs))];
        facts.extend(scores.into_iter().filter_map(|(label, errors)| {
            errors.map(|(before, after)| ("Error", format!("of {label}: {after:.2} %, from {before:.2} %")))
        }));
    }
    let seen = plan.depth_seen(model);
    facts.extend(
        seen.map(|depth| {
            ("Depth seen", format!("about {depth:.1} m below the surface, down to the dots in the result"))
        }),
    );
    let facts: String = facts.iter().map(|(name, value)| format!("<tr><th>{name}<td>{}\n", escape(value))).collect();
    let warnings = plan.warnings().iter().chain(outcome.assessment.iter().flat_map(|assessment| &assessment.warnings));
    let warnings: String = warnings.map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(warning))).collect();
    let verdict = outcome.assessment.as_ref().map(verdict).unwrap_or_default();

    let mut parts = vec![
        part("Models", "Each quantity has one colour scale for all its panels.", sections),
        beginning(plan)?,
        records(plan, outcome)?,
        part(
            "Depth profiles",
            "At a quarter, a half and three quarters of the line.",
            &[pictures::profiles(plan, model).png()?],
        ),
        part(
            "Data fit",
            "One source at the last frequency, and the misfit over the run.",
            &[pictures::data_fit(outcome).png()?],
        ),
        part(
            "Noise",
            "Estimated from the misfit, so what is diffuse in that counts too. A misfit as low as the noise is all that can be had.",
            &[pictures::noise(outcome).png()?],
        ),
        part(
            "Penalty parameter",
            "Dual AL leaves the parts of the data with eigenvalues below mu unexplained, and L-BFGS has no mu. If what is left is white noise, the autocorrelation is a spike.",
            &[pictures::penalty(outcome).png()?],
        ),
        part(
            if plan.estimates_wavelet() { "Estimated wavelet" } else { "Given wavelet" },
            "The mean over the sources, at each frequency. The amplitude should vary smoothly; the phase turns with the delay.",
            &[pictures::wavelet(outcome).png()?],
        ),
        part("Survey", "The stations on the starting model.", &[pictures::survey(plan).png()?]),
    ];
    if plan.reference().is_some() {
        parts.push(part(
            "Convergence",
            "The reference only scores the run: the inversion never sees it.",
            &[pictures::model_error(plan, outcome).png()?],
        ));
    }
    let name = escape(
        &plan
            .config()
            .and_then(|path| path.file_name())
            .map_or(if plan.choices().is_empty() { "arrays" } else { "records" }.into(), |name| name.to_string_lossy()),
    );
    Ok(format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>fwi: {name}</title>\n<style>{STYLE}</style>\n<h1>Inversion of {name}</h1>\n{verdict}<table>\n{facts}</table>\n{warnings}{}\
         <h2>Config</h2>\n<pre>{}</pre>\n</html>\n",
        parts.concat(),
        escape(&plan.to_toml())
    ))
}
