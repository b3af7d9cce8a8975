"""Agreement with other libraries, and conversion to torch-struct and TorchScript."""

import librosa
import pytest
import torch
from hmmlearn.base import BaseHMM
from structure.problems import draw, enumerate_paths
from torch.testing import assert_close

from chordnet.structure import Chain, SemiMarkov, scriptable

pytestmark = pytest.mark.filterwarnings("ignore:.*(arg_constraints|torch.jit.script)")


class ScoredHMM(BaseHMM):
    def _compute_log_likelihood(self, scores):
        return scores


@pytest.fixture(scope="module")
def hmm():
    return [each.log_softmax(-1) for each in draw("chain", lengths=(80,), labels=25).scores]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["torch", "numba"])
def test_viterbi_agrees_with_librosa(hmm, backend):
    emissions, initial, transitions = (each.exp().numpy() for each in hmm)
    path, score = librosa.sequence.viterbi(
        emissions[0].T, transitions, p_init=initial, return_logp=True
    )
    model = Chain(hmm[0], hmm[2], initial=hmm[1], backend=backend)
    assert model.viterbi()[0].tolist() == path.tolist()
    assert model.viterbi_score().item() == pytest.approx(score.item())


@pytest.mark.parametrize("backend", ["torch", "numba"])
def test_likelihood_and_posteriors_agree_with_hmmlearn(hmm, backend):
    peer = ScoredHMM(25)
    peer.startprob_, peer.transmat_ = hmm[1].exp().numpy(), hmm[2].exp().numpy()
    likelihood, posteriors = peer.score_samples(hmm[0][0].numpy())
    model = Chain(hmm[0], hmm[2], initial=hmm[1], backend=backend)
    assert model.log_partition().item() == pytest.approx(likelihood, rel=1e-12)
    assert_close(model.marginals()[0].numpy(), posteriors)
    assert model.posterior_decode()[0].tolist() == posteriors.argmax(1).tolist()


@pytest.mark.parametrize(
    "kind", ["chain", "chain per frame", "semi-markov", "semi-markov per item"]
)
def test_torch_struct_holds_the_same_distribution(kind):
    problem = draw(kind, lengths=(4, 3))
    problem.scores[2][..., 0, 1] = -torch.inf
    model = problem.model("auto")
    peer = model.to_torch_struct()
    assert_close(peer.partition.double(), model.log_partition())
    scores = [enumerate_paths(problem.alone(item))[1] for item in range(2)]
    entropy = [torch.special.entr(each.softmax(0)).sum() for each in scores]
    assert_close(peer.entropy.double(), torch.stack(entropy))
    assert_close(peer.kmax(3).double(), torch.stack([each.topk(3).values for each in scores], 1))


@pytest.mark.parametrize("kind", ["chain", "semi-markov"])
@pytest.mark.parametrize("verb", ["viterbi", "marginals"])
def test_scripted_functions_give_what_the_models_give(kind, verb):
    problem = draw(kind, seed=3, forbid=0.1)
    emissions, initial, *tables = problem.scores
    scripted = torch.jit.script(getattr(scriptable, f"{kind.replace('-', '_')}_{verb}"))
    found = scripted(emissions, *tables, problem.lengths, initial)
    assert_close(found, getattr(problem.model("numba"), verb)())
    if kind == "semi-markov":
        starts = 3 * emissions[:, :, 0].nan_to_num(neginf=0)
        model = SemiMarkov(emissions, *tables, problem.lengths, initial=initial, starts=starts)
        found = scripted(emissions, *tables, problem.lengths, initial, starts)
        assert_close(found, getattr(model, verb)())
