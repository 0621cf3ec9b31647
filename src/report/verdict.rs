//! A result in plain words: did it fit, did it converge, what to distrust, and what to try next.

use super::convergence::{FAR, Record};
use super::page::Verdict;
use crate::diagnostic::Diagnostic;
use crate::infer::chains::Convergence;
use crate::infer::noise::FIT;
use crate::infer::{About, Settings, Spread};
use crate::units::{counted, figure};

/// With fewer, an interval spans under 90%.
const ENOUGH_MEMBERS: usize = 19;

/// From the `records` of its surveys, the `warnings` of its log, and the number of its `members`.
pub fn verdict(method: &Settings, records: &[Record], warnings: &[String], members: usize) -> Verdict {
    let (worst, About { spread, caveat, next, .. }) = (records.iter().map(misfit).fold(0.0, f64::max), method.about());
    let (fits, converged) = (worst <= FIT[1], records.iter().map(|record| record.converged).min().flatten());
    let (mut doubts, mut cures) = findings(records, &not_diagnosed(records, warnings));
    let is_sound = fits && converged == Some(true) && doubts.is_empty();
    let headline = match (fits, converged) {
        _ if spread == Spread::Prior => "The data were switched off: this shows the prior.",
        (false, Some(false)) => "The result neither fits the data nor has converged.",
        (false, _) => "The result does not fit the data to their stated errors.",
        (true, Some(false)) => "The result fits the data, but has not converged.",
        (true, _) if is_unsound(method, records) => "The result fits the data, but its intervals cannot be trusted.",
        (true, None) => "The result fits the data.",
        (true, Some(true)) if is_sound => "The result fits the data, and has converged.",
        (true, Some(true)) => "The result fits the data and has converged, with reservations.",
    };
    doubts.push(caveat.into());
    if (2..ENOUGH_MEMBERS).contains(&members) {
        doubts.push(format!(
            "With {members} members, each interval is their whole range, and contains the truth less than 90% of the time."
        ));
    }
    if cures.is_empty() {
        cures.push(next.into());
    }
    let points = vec![
        ("Did it fit?", [fit(records, worst)].into_iter().chain(far_residuals(records)).collect()),
        ("Did it converge?", vec![convergence(method, records, converged)]),
        ("What to distrust", doubts),
        ("What to try next", cures),
    ];
    Verdict { headline: headline.into(), is_sound, points }
}

/// Whether a fault would by itself put the truth far outside the intervals.
fn is_unsound(method: &Settings, records: &[Record]) -> bool {
    let is_grave = |error| matches!(method, Settings::Eki(settings) if settings.is_grave(error));
    let collapsed = |record: &Record| record.diagnostics.iter().any(|found| found.kind == "collapsed");
    records.iter().any(|record| record.mesh_error.is_some_and(is_grave) || collapsed(record))
}

/// The log's warnings, but for those that only repeat a survey's diagnostic.
fn not_diagnosed(records: &[Record], warnings: &[String]) -> Vec<Diagnostic> {
    let said: Vec<String> = records.iter().flat_map(|record| &record.diagnostics).map(Diagnostic::to_string).collect();
    let others = warnings.iter().filter(|warning| !said.iter().any(|text| warning.ends_with(text)));
    others.map(|warning| Diagnostic::read("warning", warning)).collect()
}

/// As its method weighs the data.
fn misfit(record: &Record) -> f64 {
    record.misfit.or(record.robust_wrms).or(record.wrms).unwrap_or(f64::INFINITY)
}

fn name(records: &[Record], step: usize) -> String {
    match records[step].file_name() {
        file if file.is_empty() => format!("Step {step}"),
        file => format!("Step {step} ({file})"),
    }
}

/// The step at which a `figure` is highest.
fn worst_by(records: &[Record], figure: impl Fn(&Record) -> f64) -> usize {
    (0..records.len()).max_by(|&one, &other| figure(&records[one]).total_cmp(&figure(&records[other]))).unwrap_or(0)
}

/// `worst` is the highest [`misfit`]. It quotes that survey, and then the one with the highest WRMS.
fn fit(records: &[Record], worst: f64) -> String {
    let answer = match worst {
        _ if worst < FIT[0] => "Yes, and more closely than the stated errors require.",
        _ if worst <= FIT[1] => "Yes.",
        _ => "No.",
    };
    let wrms = |record: &Record| record.wrms.unwrap_or(f64::INFINITY);
    let quote = |step: usize| {
        let (plain, weighted) = (wrms(&records[step]), misfit(&records[step]));
        let phases =
            records[step].phase_wrms.map(|wrms| format!(" for the resistances and {} for the phases", figure(wrms)));
        let how = if phases.is_some() {
            "For both together, with any weighting of outliers"
        } else if step > 0 {
            "After any differencing and down-weighting of outliers"
        } else {
            "With outliers weighted down, and any mesh error allowed for"
        };
        let weighted = ((plain / weighted - 1.0).abs() > 0.2).then(|| format!(" {how}, it is {}.", figure(weighted)));
        format!(
            "misfit (WRMS) is {}{}, where 1 is a fit to the data's errors.{}",
            figure(plain),
            phases.unwrap_or_default(),
            weighted.unwrap_or_default()
        )
    };
    match [worst_by(records, misfit), worst_by(records, wrms)] {
        _ if records.len() == 1 => format!("{answer} The {}", quote(0)),
        [step, other] => {
            let other = (other != step).then(|| {
                format!(
                    " {} has the largest misfit to the data as measured. Its {}",
                    name(records, other),
                    quote(other)
                )
            });
            format!("{answer} {} fits worst. Its {}{}", name(records, step), quote(step), other.unwrap_or_default())
        }
    }
}

/// Of the survey that has the farthest.
fn far_residuals(records: &[Record]) -> Option<String> {
    let farthest =
        |record: &Record| record.far_residuals.iter().fold(0.0, |farthest, residual| residual.abs().max(farthest));
    let step = worst_by(records, farthest);
    let whose = if records.len() > 1 { format!("{}: ", name(records, step)) } else { String::new() };
    let (count, farthest) = (records[step].far_residuals.len(), farthest(&records[step]));
    (count > 0).then(|| {
        let readings = counted(count, "reading");
        format!(
            "{whose}The prediction misses {readings} by over {FAR} standard errors, and the worst by {farthest:.1}."
        )
    })
}

fn convergence(method: &Settings, records: &[Record], converged: Option<bool>) -> String {
    let Some(converged) = converged else {
        return "That is not known: this result does not record it, and no summary.json lies beside it.".into();
    };
    let (answer, last) = (if converged { "Yes" } else { "No" }, &records[records.len() - 1]);
    let iterations = counted(last.iterations, "iteration");
    match (last.r_hat, last.ess) {
        _ if records.len() > 1 => {
            let count = records.iter().filter(|record| record.converged == Some(true)).count();
            format!("{answer}: {count} of the {} surveys did.", records.len())
        }
        (Some(r_hat), Some(ess)) => format!(
            "{answer}. The worst R-hat is {r_hat:.3} (at most {} is needed), and the smallest effective sample size {ess:.0} (at least {}).",
            Convergence::R_HAT,
            Convergence::ESS
        ),
        _ if converged => format!("Yes, in {iterations}."),
        _ if last.stalled => format!("No. The misfit stopped falling after {iterations}."),
        _ => format!("No. It reached {}, which is {}.", method.schedule().key(), last.iterations),
    }
}

/// The faults and the cures, each once. A diagnostic that recurs from survey to survey, with its cure, is one fault.
pub fn findings(records: &[Record], others: &[Diagnostic]) -> (Vec<String>, Vec<String>) {
    let steps = records
        .iter()
        .enumerate()
        .map(|(step, record)| (Some(step).filter(|_| records.len() > 1), &record.diagnostics[..]));
    // Each fault, the step at which it first stands, and how many later ones have it.
    let (mut faults, mut cures) = (Vec::<(&Diagnostic, Option<usize>, usize)>::new(), Vec::new());
    for (step, found) in
        steps.chain([(None, others)]).flat_map(|(step, all)| all.iter().map(move |found| (step, found)))
    {
        let recurs =
            |known: &Diagnostic, first| first != step && (&known.kind, &known.cure) == (&found.kind, &found.cure);
        match faults.iter_mut().find(|(known, first, _)| recurs(known, *first)) {
            Some((.., later)) => *later += 1,
            None => faults.push((found, step, 0)),
        }
        cures.extend(found.cure.as_deref().map(sentence).filter(|cure| !cures.contains(cure)));
    }
    let fault = |(Diagnostic { fault: text, .. }, step, later): (&_, _, _)| match (step, later) {
        (None, _) => sentence(text),
        (Some(step), 0) => format!("{}: {text}.", name(records, step)),
        (Some(step), later) => format!("{}, and {later} more likewise: {text}.", name(records, step)),
    };
    (faults.into_iter().map(fault).collect(), cures)
}

/// A line of the log, as a sentence. One that starts with a path or a key keeps its case.
pub fn sentence(line: &str) -> String {
    let is_word = line.split([' ', ':']).next().is_some_and(|word| word.chars().all(|c| c.is_ascii_alphabetic()));
    match line.split_at_checked(1).filter(|_| is_word) {
        Some((first, rest)) => format!("{}{rest}.", first.to_uppercase()),
        None => format!("{line}."),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn record(wrms: f64, converged: bool, diagnostics: &[&str]) -> Record {
        let diagnostics: Vec<_> = diagnostics.iter().map(|text| json!({ "kind": "fit", "text": text })).collect();
        serde_json::from_value(json!({ "wrms": wrms, "converged": converged, "diagnostics": diagnostics })).unwrap()
    }

    #[test]
    fn a_series_is_as_sound_as_its_worst_survey() {
        let judge = |middle| {
            let verdict =
                verdict(&Settings::default(), &[record(1.0, true, &[]), middle, record(1.0, true, &[])], &[], 32);
            (verdict.is_sound, verdict.headline)
        };
        let coarse = |error| {
            let mut record = record(1.0, true, &["the mesh errs; refine it"]);
            record.mesh_error = Some(error);
            record
        };
        assert!(judge(record(1.2, true, &[])).0);
        for (middle, words) in [
            (record(5.0, true, &[]), "does not fit"),
            (record(1.0, false, &[]), "has not converged"),
            (record(f64::NAN, false, &[]), "neither fits"),
            (record(1.0, true, &["a zone is lost; drop it"]), "with reservations"),
            (coarse(1.5), "with reservations"),
            (coarse(11.0), "cannot be trusted"),
        ] {
            let (is_sound, headline) = judge(middle);
            assert!(!is_sound && headline.contains(words), "{headline}");
        }
    }

    #[test]
    fn the_worst_wrms_is_quoted_even_if_another_survey_decides() {
        let mut later = record(1.1, true, &[]);
        later.misfit = Some(0.8);
        assert!(fit(&[record(1.0, true, &[]), later], 1.0).contains("is 1.100,"));
    }

    #[test]
    fn phases_have_their_own_figure() {
        let mut joint = record(1.5, true, &[]);
        (joint.phase_wrms, joint.misfit) = (Some(7.0), Some(4.0));
        let said = fit(&[joint], 4.0);
        assert!(said.starts_with("No.") && said.contains("1.500 for the resistances and 7 for the phases"), "{said}");
        assert!(said.contains("For both together"), "{said}");
    }

    #[test]
    fn each_figure_is_quoted_with_its_own_survey_and_far_residuals_are_named() {
        let (mut first, mut later) = (record(3.0, true, &[]), record(9.0, true, &[]));
        (first.file, first.robust_wrms) = ("/data/a.csv".into(), Some(1.8));
        (later.file, later.misfit, later.far_residuals) = ("/data/b.csv".into(), Some(0.8), vec![6.0, -20.0]);
        let said = verdict(&Settings::default(), &[first, later], &[], 32).points.remove(0).1.join(" ");
        let places = ["Step 0 (a.csv)", "is 3,", "1.800", "Step 1 (b.csv)", "is 9,", "0.8", "2 readings", "by 20"]
            .map(|words| said.find(words).unwrap_or_else(|| panic!("{words}: {said}")));
        assert!(places.is_sorted(), "{said}");
    }

    #[test]
    fn a_fault_that_recurs_with_other_figures_is_told_once() {
        let texts = ["the misfit is 3.5; raise the errors", "the misfit is 12; raise the errors"];
        let records = [record(1.0, true, &[]), record(3.5, true, &texts[..1]), record(12.0, true, &texts[1..])];
        let warnings = [format!("step 1: {}", texts[0]), "a.ohm has no errors".into()];
        let (faults, cures) = findings(&records, &not_diagnosed(&records, &warnings));
        assert_eq!(faults, ["Step 1, and 1 more likewise: the misfit is 3.5.", "a.ohm has no errors."]);
        assert_eq!(cures, ["Raise the errors."]);
    }
}
