//! What `report.html` says, and in which order: the result, then the evidence for it, then how the run went.

use fwi::{Assessment, Gathers, Outcome, Plan, Uncertainty, Verdict};
use rayon::prelude::*;

use crate::html::{self, Section, escape};
use crate::plot::Figure;
use crate::{Result, pictures, records, site, start, uncertainty};

/// Some sections, or none if the run has nothing to show in them.
type Sections = Result<Vec<Section>>;

fn one(title: &'static str, advice: &str, figure: &Figure) -> Sections {
    Ok(vec![Section::new(title, advice).figure(figure)?])
}

fn verdict(Assessment { verdict, reasons, .. }: &Assessment) -> String {
    let meaning = match verdict {
        Verdict::Good => "The model predicts the records well. That says nothing of ground that no wave has crossed.",
        Verdict::Doubtful => "Use the model only as far as other evidence supports it.",
        _ => "Do not use the model.",
    };
    let reasons: String = reasons.iter().map(|reason| format!("<p>{}</p>\n", escape(reason))).collect();
    format!("<div class=\"{verdict}\">\n<p><strong>Verdict: {verdict}.</strong> {meaning}</p>\n{reasons}</div>\n")
}

/// What an engineer reports of a land survey.
fn site(plan: &Plan, outcome: &Outcome) -> Sections {
    let Some((profile, section)) = plan.profile_of(outcome).zip(site::vs_section(plan, outcome)) else {
        return Ok(Vec::new());
    };
    let measured = plan.phase_velocities(outcome);
    let of_image = match &measured {
        Ok(Some(_)) => " In the dispersion image, the dots are the strongest recorded wave in the band, and the lines are the first modes of the profile. The dots should lie on a line.".into(),
        Ok(None) => String::new(),
        Err(error) => format!(" There is no dispersion image: {}", escape(&error.to_string())),
    };
    let advice = format!("<strong>{profile}.</strong> What the records do not see is faded.{of_image}");
    let profile = site::profile(&profile, measured.ok().flatten().as_ref());
    Ok(vec![Section::new("The site", &advice).figure(&section)?.figure(&profile)?])
}

fn error_bars(plan: &Plan, outcome: &Outcome) -> Sections {
    let Some(found) = &outcome.uncertainty else { return Ok(Vec::new()) };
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
    one("Error bars and resolution", &advice, &uncertainty::resolution(plan, found))
}

fn warnings<'a>(warnings: impl IntoIterator<Item = &'a String>) -> Vec<Section> {
    let items: String = warnings.into_iter().map(|warning| format!("<li>{}\n", escape(warning))).collect();
    let section = Section::new("Warnings", "The run printed these too. Check that each agrees with your field notes.");
    Vec::from_iter((!items.is_empty()).then(|| section.markup(&format!("<ul class=\"doubtful\">\n{items}</ul>\n"))))
}

/// The facts of a plan, with those of its `outcome` if it has been run.
fn facts(plan: &Plan, outcome: Option<&Outcome>) -> Sections {
    let mut facts = plan.facts();
    if let Some(outcome @ Outcome { history, factorizations, seconds, .. }) = outcome {
        facts.push(("Cost", format!("{} iterations, {factorizations} factorisations, {seconds:.0} s", history.len())));
        if let Some((before, after)) = plan.error(plan.start()).zip(plan.error(outcome.model())) {
            let scores = [
                (pictures::principal(plan), Some((before.vp, after.vp))),
                ("Vs", before.vs.zip(after.vs).filter(|_| pictures::has_second_error(plan))),
            ];
            facts.extend(scores.into_iter().filter_map(|(label, errors)| {
                errors.map(|(before, after)| ("Error", format!("of {label}: {after:.2} %, from {before:.2} %")))
            }));
        }
        let depth = outcome.assessment.as_ref().and_then(|assessment| Some(assessment.seen.as_ref()?.depth));
        facts.extend(depth.map(|depth| ("Depth seen", format!("about {depth:.1} m below the surface"))));
    }
    let section = Section::new(
        "Facts",
        "This is the survey as fwi has read it. Check that the stations lie where they did in the field.",
    );
    Ok(vec![section.figure(&pictures::survey(plan))?.table(facts)])
}

/// What was chosen from the records, and how they gave the start.
fn beginning(plan: &Plan) -> Sections {
    let mut sections = Vec::new();
    if !plan.choices().is_empty() {
        let rows = plan.choices().iter().map(|own| (format!("{} = {}", own.key, own.value), own.reason.clone()));
        let advice =
            "fwi chose these keys from the records. To overrule one, change it in config.toml and invert that file.";
        sections.push(Section::new("Choices", advice).table(rows));
    }
    let Some(breaks) = plan.first_breaks() else { return Ok(sections) };
    let picked = breaks.picks().count();
    let all = breaks.traces.len();
    let counted = format!("{picked} of {all} traces have a pick, shown by a cross.");
    let Some(found) = plan.tomography() else {
        sections.extend(one("First breaks", &format!("{counted} The picks were not used."), &start::picks(breaks))?);
        return Ok(sections);
    };
    let delay =
        (found.delay != 0.0).then(|| format!(" A delay of {:.1} ms was taken out of all picks.", 1e3 * found.delay));
    let advice = format!(
        "{counted}{} A patch of red or blue among the residuals means picks on a later wave.",
        delay.unwrap_or_default()
    );
    sections
        .push(Section::new("First breaks", &advice).figure(&start::picks(breaks))?.figure(&start::residuals(found))?);
    let advice = "These velocities explain the picks. What is faded lies below the rays, and is only continued from above. No ray crosses what is grey.";
    sections.extend(one("Tomogram", advice, &start::tomogram(found))?);
    Ok(sections)
}

fn gathers(gathers: &Gathers) -> Sections {
    let advice = "One gather is shown as recorded and as the result predicts it, within the inverted band. Each trace is scaled by its recorded peak. Dropped traces are grey, and so are times long after the first break.";
    let mut sections =
        vec![Section::new("Gathers", advice).figure(&records::gathers(gathers))?.figure(&records::wavelet(gathers))?];
    if let Some(dispersion) = &gathers.dispersion {
        let advice = "The colour shows how well the traces of that shot agree on each phase velocity. The ridges are the modes of the surface waves, and should lie alike in both pictures.";
        sections.extend(one("Dispersion of one shot", advice, &records::dispersion(dispersion))?);
    }
    Ok(sections)
}

/// How the records are predicted, and what was repaired.
fn records(plan: &Plan, outcome: &Outcome) -> Sections {
    let Some(assessment) = &outcome.assessment else { return Ok(Vec::new()) };
    let mut sections = match plan.gathers(outcome) {
        Ok(found) => found.as_ref().map_or(Ok(Vec::new()), gathers)?,
        // The result is worth having even if its records have gone.
        Err(error) => vec![Section::new("Gathers", &format!("There are none: {}", escape(&error.to_string())))],
    };
    let advice = "Each pixel is the phase of one recorded trace less that of its prediction. A sound result is nearly white. A jump from red to blue is a skipped cycle, and a stripe is a faulty shot or channel.";
    sections.extend(one("Phase residual", advice, &records::phases(assessment))?);
    if let Some(figure) = records::repairs(assessment) {
        let advice = "These gains and delays were taken out of the records. A negative factor is a reversed polarity. traces.csv lists each trace.";
        sections.extend(one("Repairs", advice, &figure)?);
    }
    Ok(sections)
}

/// How the iteration went.
fn course(plan: &Plan, outcome: &Outcome) -> Sections {
    let mut parts = vec![
        (
            "Data fit",
            "The first chart shows one source at the last frequency, and the second the misfit over the run. Dual AL lets its wavefields depart from the wave equation, so it leaves far less than L-BFGS does.",
            pictures::data_fit(outcome),
        ),
        (
            "Noise",
            "The noise is estimated from the misfit, so diffuse scattering counts as noise too. No model should fit the records more closely than their noise.",
            pictures::noise(outcome),
        ),
        (
            "Penalty parameter",
            "The smaller mu is, the more closely dual AL fits the records. L-BFGS has no mu. If only white noise is left, the autocorrelation is a spike.",
            pictures::penalty(outcome),
        ),
        (
            if plan.estimates_wavelet() { "Estimated wavelet" } else { "Given wavelet" },
            "This is the mean over the sources, at each frequency. The amplitude should vary smoothly, and the phase turns with the wavelet's delay.",
            pictures::wavelet(outcome),
        ),
    ];
    let advice = "The error is measured against the reference model, which the inversion itself never sees.";
    parts.extend(plan.reference().map(|_| ("Convergence", advice, pictures::model_error(plan, outcome))));
    parts.into_par_iter().map(|(title, advice, figure)| Section::new(title, advice).figure(&figure)).collect()
}

/// The whole page of a `subject`, such as an inversion. Its parts are drawn side by side.
fn page(plan: &Plan, subject: &str, lead: &str, parts: &[&(dyn Fn() -> Sections + Sync)]) -> Result<String> {
    let parts: Vec<_> = parts.par_iter().with_max_len(1).map(|part| part()).collect::<Result<_>>()?;
    let config = Section::new("Config", "These are all of the run's keys, with the defaults filled in.");
    let config =
        config.markup(&format!("<details><summary>Show</summary>\n<pre>{}</pre></details>\n", escape(&plan.to_toml())));
    let unnamed = if plan.choices().is_empty() { "arrays" } else { "records" };
    let name = plan.config().and_then(|path| path.file_name()).map_or(unnamed.into(), |name| name.to_string_lossy());
    Ok(html::page(&format!("{subject} of {name}"), lead, &Vec::from_iter(parts.into_iter().flatten().chain([config]))))
}

/// The report of a start. `models` is the markup of their pictures.
pub fn of_start(plan: &Plan, models: &str) -> Result<String> {
    let parts: [&(dyn Fn() -> Sections + Sync); 5] = [
        &|| site(plan, &plan.beginning()),
        &|| Ok(vec![Section::new("Models", "No waveform has been inverted yet.").markup(models)]),
        &|| Ok(warnings(plan.warnings())),
        &|| facts(plan, None),
        &|| beginning(plan),
    ];
    page(plan, "Start", "", &parts)
}

/// The report of a run. `models` is the markup of their pictures.
pub fn of_inversion(plan: &Plan, outcome: &Outcome, models: &str) -> Result<String> {
    let of_run = || outcome.assessment.iter().flat_map(|assessment| &assessment.warnings);
    let parts: [&(dyn Fn() -> Sections + Sync); 9] = [
        &|| site(plan, outcome),
        &|| {
            Ok(vec![
                Section::new("Models", "The start and the result of each quantity share one colour scale.")
                    .markup(models),
            ])
        },
        &|| {
            let advice = "The profiles lie at a quarter, a half and three quarters of the line. On land, that is the part under the receivers.";
            one("Depth profiles", advice, &pictures::profiles(plan, outcome))
        },
        &|| error_bars(plan, outcome),
        &|| Ok(warnings(plan.warnings().iter().chain(of_run()))),
        &|| facts(plan, Some(outcome)),
        &|| records(plan, outcome),
        &|| beginning(plan),
        &|| course(plan, outcome),
    ];
    page(plan, "Inversion", &outcome.assessment.as_ref().map(verdict).unwrap_or_default(), &parts)
}
