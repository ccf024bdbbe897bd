//! `report.html`: one file, with no scripts and no links.

use base64::prelude::{BASE64_STANDARD, Engine};
use fwi::{Assessment, Gathers, Outcome, Plan, Uncertainty, Verdict};
use rayon::prelude::*;

use crate::plot::Figure;
use crate::{Result, pictures, records, site, start, uncertainty};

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
    Ok(part("Dispersion of one shot", advice, &[records::dispersion(dispersion).png()?]))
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
                    "One shot within the inverted band. Both are scaled by each recorded trace's peak, and dropped traces are grey.",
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
    if let Some(breaks) = plan.first_breaks() {
        let (picked, all) = (breaks.picks().count(), breaks.traces.len());
        let (mut pictures, mut advice) = (vec![start::picks(breaks).png()?], "They were not used.".to_owned());
        if let Some(found) = plan.tomography() {
            pictures.push(start::residuals(found).png()?);
            advice = format!(
                "A delay of {:.1} ms was taken out of all. A patch of red or blue among the residuals is picks on a later wave.",
                1e3 * found.delay
            );
        }
        parts += &part(
            "First breaks",
            &format!("{picked} of {all} traces have a pick, shown by a cross. {advice}"),
            &pictures,
        );
    }
    if let Some(found) = plan.tomography() {
        let advice =
            "What is faded lies below the rays, and is only continued from above. No ray crosses what is grey.";
        parts += &part("Tomogram", advice, &[start::tomogram(found).png()?]);
    }
    Ok(parts)
}

/// What an engineer reports of a land survey. Other surveys have no such part.
fn site(plan: &Plan, outcome: &Outcome) -> Result<String> {
    let Some((profile, section)) = plan.profile_of(outcome).zip(site::vs_section(plan, outcome.model())) else {
        return Ok(String::new());
    };
    let measured = plan.phase_velocities(outcome);
    let of_image = match &measured {
        Ok(Some(_)) => " In the dispersion image, the dots are the strongest recorded wave in the band, and the lines are the first modes of the profile. The dots should lie on a line.".into(),
        Ok(None) => String::new(),
        Err(error) => format!(" There is no dispersion image: {}", escape(&error.to_string())),
    };
    let advice = format!("<strong>{profile}.</strong> What the records do not see is faded.{of_image}");
    Ok(part("The site", &advice, &[section.png()?, site::profile(&profile, measured.ok().flatten().as_ref()).png()?]))
}

/// How to read the error bars, and what is resolved at each depth. A run without them has no such part.
fn error_bars(plan: &Plan, outcome: &Outcome) -> Result<String> {
    let Some(found) = &outcome.uncertainty else { return Ok(String::new()) };
    let trust = if outcome.assessment.as_ref().is_some_and(|own| own.verdict == Verdict::Good) {
        let within = Uncertainty::NINETY_PER_CENT;
        format!("In about nine cells of ten, the truth lies within {within:.1} standard deviations of the result.")
    } else {
        "<strong>The verdict is not good, so the error bars may be far too narrow.</strong> They do not count a skipped cycle.".into()
    };
    let advice = format!(
        "{trust} {} A bed counts as resolved if trial inversions find half of it, and it is three times as wide as it is thick.",
        escape(&uncertainty::resolution_in_words(plan, found))
    );
    Ok(part("Error bars and resolution", &advice, &[uncertainty::resolution(plan, found).png()?]))
}

fn facts<'a>(facts: &[(&str, String)], warnings: impl IntoIterator<Item = &'a String>) -> String {
    let facts: String = facts.iter().map(|(name, value)| format!("<tr><th>{name}<td>{}\n", escape(value))).collect();
    let warning = |warning: &String| format!("<p class=\"warning\">{}</p>\n", escape(warning));
    format!("<h2>Facts</h2>\n<table>\n{facts}</table>\n{}", warnings.into_iter().map(warning).collect::<String>())
}

/// The whole page of a `subject`, such as an inversion.
fn page(plan: &Plan, subject: &str, body: &str) -> String {
    let unnamed = if plan.choices().is_empty() { "arrays" } else { "records" };
    let name =
        escape(&plan.config().and_then(|path| path.file_name()).map_or(unnamed.into(), |name| name.to_string_lossy()));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>fwi: {name}</title>\n<style>{STYLE}</style>\n<h1>{subject} of {name}</h1>\n{body}\
         <h2>Config</h2>\n<pre>{}</pre>\n</html>\n",
        escape(&plan.to_toml())
    )
}

/// The report of a start. `sections` are the pictures of its models.
pub fn start_html(plan: &Plan, sections: &[Vec<u8>]) -> Result<String> {
    let models = part("Models", "No waveform has been inverted yet.", sections);
    let body = [site(plan, &plan.beginning())?, facts(&plan.facts(), plan.warnings()), models, beginning(plan)?];
    Ok(page(plan, "Start", &body.concat()))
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
        let scores = [
            (pictures::principal(plan), Some((before.vp, after.vp))),
            ("Vs", before.vs.zip(after.vs).filter(|_| pictures::has_second_error(plan))),
        ];
        facts.extend(scores.into_iter().filter_map(|(label, errors)| {
            errors.map(|(before, after)| ("Error", format!("of {label}: {after:.2} %, from {before:.2} %")))
        }));
    }
    facts.extend(plan.depth_seen(model).map(|depth| ("Depth seen", format!("about {depth:.1} m below the surface"))));
    let warnings = plan.warnings().iter().chain(outcome.assessment.iter().flat_map(|assessment| &assessment.warnings));
    let facts = self::facts(&facts, warnings);

    let simple = |title, advice, figure: Figure| Ok(part(title, advice, &[figure.png()?]));
    let parts: [&(dyn Fn() -> Result<String> + Sync); 11] = [
        &|| site(plan, outcome),
        &|| Ok(facts.clone() + &part("Models", "Each quantity has one colour scale for all its panels.", sections)),
        &|| Ok(error_bars(plan, outcome)? + &beginning(plan)?),
        &|| records(plan, outcome),
        &|| {
            simple(
                "Depth profiles",
                "At a quarter, a half and three quarters of the line.",
                pictures::profiles(plan, outcome),
            )
        },
        &|| {
            simple(
                "Data fit",
                "One source at the last frequency, and the misfit over the run.",
                pictures::data_fit(outcome),
            )
        },
        &|| {
            let advice = "Estimated from the misfit, so what is diffuse in that counts too. A misfit as low as the noise is all that can be had.";
            simple("Noise", advice, pictures::noise(outcome))
        },
        &|| {
            let advice = "Dual AL leaves the parts of the data with eigenvalues below mu unexplained, and L-BFGS has no mu. If what is left is white noise, the autocorrelation is a spike.";
            simple("Penalty parameter", advice, pictures::penalty(outcome))
        },
        &|| {
            let advice = "The mean over the sources, at each frequency. The amplitude should vary smoothly; the phase turns with the delay.";
            simple(
                if plan.estimates_wavelet() { "Estimated wavelet" } else { "Given wavelet" },
                advice,
                pictures::wavelet(outcome),
            )
        },
        &|| simple("Survey", "The stations on the starting model.", pictures::survey(plan)),
        &|| {
            let advice = "The reference only scores the run: the inversion never sees it.";
            plan.reference()
                .map_or(Ok(String::new()), |_| simple("Convergence", advice, pictures::model_error(plan, outcome)))
        },
    ];
    let parts: String = parts.par_iter().with_max_len(1).map(|part| part()).collect::<Result<_>>()?;
    Ok(page(plan, "Inversion", &(outcome.assessment.as_ref().map(verdict).unwrap_or_default() + &parts)))
}
