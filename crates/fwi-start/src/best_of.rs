//! The one way in which candidates are tried.

/// Any other answer than the usual one must leave less than this part of what the usual one leaves.
pub const CLEARLY: f64 = 0.8;

/// A candidate that has been tried.
#[derive(Clone, Debug)]
pub struct Tried<T> {
    /// What was tried.
    pub candidate: T,
    /// What it leaves unexplained, by any measure that all candidates share.
    pub left: f64,
    /// It is as good as a candidate without a margin if it leaves this part of what that one leaves. The usual answer has 1.
    pub margin: f64,
}

/// The best of the usual answer and some changes to it.
///
/// `attempt` gets the best so far and the next change. It returns what it has tried, or nothing if the change is no candidate.
/// Its error ends the search, so that a search can be cancelled. Of equals, the earlier wins.
pub fn best_of<T, C, E>(
    usual: Tried<T>,
    changes: impl IntoIterator<Item = C>,
    mut attempt: impl FnMut(&Tried<T>, C) -> Result<Option<Tried<T>>, E>,
) -> Result<Tried<T>, E> {
    changes.into_iter().try_fold(usual, |best, change| {
        let better = attempt(&best, change)?.filter(|tried| tried.left / tried.margin < best.left / best.margin);
        Ok(better.unwrap_or(best))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const USUAL: Tried<&str> = Tried { candidate: "usual", left: 1.0, margin: 1.0 };

    fn best(rivals: &[(&'static str, f64)]) -> &'static str {
        let attempt = |_: &Tried<_>, &(candidate, left)| Ok::<_, ()>(Some(Tried { candidate, left, margin: CLEARLY }));
        best_of(USUAL, rivals, attempt).unwrap().candidate
    }

    #[test]
    fn a_rival_must_beat_the_usual_answer_by_its_margin_and_other_rivals_by_none() {
        assert_eq!(best(&[("close", 0.85), ("no number", f64::NAN)]), "usual");
        assert_eq!(best(&[("good", 0.7), ("better", 0.69), ("as good", 0.69)]), "better");
    }

    #[test]
    fn an_error_ends_the_search() {
        let mut attempts = 0;
        let cancelling = |_: &Tried<_>, change: u8| {
            attempts += 1;
            if change == 1 { Err("cancelled") } else { Ok(None) }
        };
        assert_eq!(best_of(USUAL, 0..5, cancelling).err(), Some("cancelled"));
        assert_eq!(attempts, 2);
    }
}
