import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

import herdflow
from herdflow import InputError

STILL = {f"herder_{k}": np.zeros(2) for k in range(3)}


def test_pettingzoos_checks_pass_without_a_warning(case):
    envs = [herdflow.parallel_env(case, steps=4) for _ in range(2)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(envs[0])
        parallel_seed_test(envs.pop)


def test_it_has_the_episodes_of_the_teams_environment(small):
    each, team = herdflow.parallel_env(small(), steps=8), herdflow.env(small(), steps=8)
    laws = each.baseline(), team.baseline()
    for seed in (3, None):
        each.reset(seed), team.reset(seed=seed)
        while each.agents:
            _, *by_agent = each.step(laws[0]())
            observation, *for_all = team.step(laws[1]())
            assert [values["herder_2"] for values in by_agent] == for_all
            assert (each.state() == observation).all()
            assert each.state() in each.state_space
        assert for_all[2]
    with pytest.raises(ResetNeeded):
        each.step({})


@pytest.mark.parametrize("herders", [1, 5, 40])
@pytest.mark.parametrize("boundary", ["periodic", "walls"])
def test_the_default_observation(small, herders, boundary):
    keys = {"herders.count": herders, "herders.start": "uniform", "domain.boundary": boundary}
    states = []
    env = herdflow.parallel_env(small(keys), terminate=states.append)
    env.reset(0)
    seen, [state] = env.step(dict.fromkeys(env.agents, (1, 0)))[0], states

    def squares(points, places):
        return (state.offset(points[:, None] - places) ** 2).sum(-1)

    owners = squares(state.targets, state.herders).argmin(1)
    far = squares(state.targets, state.goal)[:, 0]
    mates = (squares(state.herders, state.herders) + 1e9 * np.eye(herders)).argmin(1)
    for h, name in enumerate(env.agents):
        here, own = state.herders[h], owners == h
        others = [state.goal, state.herders[mates[h]], state.targets[far.argmax()]]
        ways, of_own = state.offset(state.targets[own] - here), np.zeros((3, 2))
        if own.any():
            of_own = ways[np.hypot(*ways.T).argmin()], ways[far[own].argmax()], ways.mean(0)
        pairs = np.vstack([2 * here, state.offset(others - here), of_own]) / 8
        np.testing.assert_allclose(seen[name], [*pairs.ravel(), own.mean(), 0.025], atol=1e-6)
        assert seen[name] in env.observation_space(name)


def test_rows_and_rewards_of_your_own(small):
    env = herdflow.parallel_env(
        small(),
        observation=lambda state: state.herders,
        reward=lambda before, action, after: action[:, 1],
    )
    before = env.reset()[0]
    after, rewards, *_ = env.step(STILL | {"herder_1": [0, -0.5]})
    assert env.observation_space("herder_0").shape == (2,)
    np.testing.assert_allclose(after["herder_1"] - before["herder_1"], [0, -0.05], atol=1e-6)
    assert rewards == {"herder_0": 0, "herder_1": -0.5, "herder_2": 0}
    with pytest.raises(InputError, match="a row for each of 3 herders"):
        herdflow.parallel_env(small(), observation=lambda state: state.targets)


def test_a_trained_policy_does_in_run_what_it_does_here(small):
    env = herdflow.parallel_env(small(), steps=3)

    def act(observations):
        return {name: 4 * seen[10:12] for name, seen in observations.items()}

    observations = env.reset(0)[0]
    while env.agents:
        observations = env.step(act(observations))[0]
    result = herdflow.run(env.scenario, policy=env.policy(act))
    places = np.vstack([result.herder_position[-1], result.target_position[-1]])
    np.testing.assert_allclose(env.state()[:-3], places.ravel() / 4, atol=1e-6)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (STILL | {"herder_2": [np.inf, 0]}, "action of herder_2 is not finite"),
        (STILL | {"herder_1": np.zeros(3)}, r"action of herder_1 has the shape \(3,\)"),
        (dict.fromkeys(STILL, np.zeros((1, 2))), r"action of herder_0 has the shape \(1, 2\)"),
        (STILL | {"herder_1": ["1", "0"]}, "action of herder_1 is not an array of real numbers"),
        ({"herder_0": [0, 0]}, "action of herder_1 is missing"),
        (STILL | {"dog": [0, 0]}, "there is an action for 'dog'"),
        (np.zeros((3, 2)), "a dict by agent"),
    ],
)
def test_bad_actions_are_refused_by_name(small, actions, message):
    env = herdflow.parallel_env(small())
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.step(STILL)[4]["herder_0"]["time"] == 0.05
