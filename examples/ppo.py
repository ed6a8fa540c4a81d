"""Train Stable-Baselines3's PPO on Decumulation-v0, and measure how far it is from optimal.

pip install ".[sb3]"
python examples/ppo.py [TIMESTEPS]
"""

import sys

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import decumulate
from decumulate.envs import learn_w_star

TIMESTEPS = 4_000_000
N_ENVS = 1024


class NativeVecEnv(VecEnv):
    """The native vector environment behind Stable-Baselines3's interface, with scaled rewards.

    PPO takes the single environment as it is, but this gives it several times the experience.
    """

    def __init__(self, envs, reward_scale):
        self.envs, self.reward_scale = envs, reward_scale
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self):
        return self.envs.reset(seed=self._seeds[0])[0]

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        obs, rewards, terminated, _, _ = self.envs.step(self.actions)
        return obs, rewards / self.reward_scale, terminated, [{} for _ in rewards]

    def get_attr(self, name, indices=None):
        return [getattr(self.envs.unwrapped, name)] * self.num_envs

    def close(self):
        self.envs.close()

    set_attr = env_method = env_is_wrapped = None  # required to exist, and not used by PPO


def train_ppo(problem, timesteps=TIMESTEPS, seed=0):
    """Only rewards are scaled, so the model acts on the environment's own observations."""
    envs = gymnasium.make_vec(
        "decumulate:Decumulation-v0", num_envs=N_ENVS, autoreset_mode="SameStep", problem=problem
    )
    if problem.seeks_threshold:
        envs = learn_w_star(envs, rate=1e-4)
    # Returns of the order of one, whatever the money unit and κ.
    scale = problem.scenario.initial_wealth * max(1, problem.objective.shortfall_weight)
    model = PPO(
        "MlpPolicy",
        NativeVecEnv(envs, scale),
        gamma=1,  # the rewards add up to the objective as they are
        gae_lambda=0.5,
        n_steps=problem.scenario.n_periods + 1,
        batch_size=N_ENVS,
        n_epochs=4,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
        policy_kwargs={"net_arch": [32, 32], "log_std_init": -0.5},
        seed=seed,
        device="cpu",
    )
    return model.learn(timesteps)


def main(timesteps=TIMESTEPS):
    problem = decumulate.Problem()
    result = decumulate.score(train_ppo(problem, timesteps), problem)
    print(f"objective {result.objective:.2f}, gap {result.gap_percent:.3f}%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
