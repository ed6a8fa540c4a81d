# Adam through whole trajectories. W* and its learning rate are in thousandths of initial wealth.
engine: auto            # table, autograd, or auto for the table wherever it is right
steps: null             # null suits the engine, the policy and the objective
batch_size: null        # paths a step; null suits them and the problem
learning_rate: 0.02
w_star_learning_rate: 1.5
initial_w_star: null    # null searches for it
milestones: null        # shares of the run at which both rates fall by `decay`; null is a smooth fall
decay: 0.2
beta1: 0.9
beta2: 0.95
weight_decay: 0.0       # on the policy, never on W*
training_paths: null    # a fixed training set; null draws new paths throughout
validation_paths: 32768  # on which the best model is judged, without a fixed training set
evaluations: 10         # how often it is judged, and a checkpoint saved
smoothing: 0.03         # the first width of the shortfall's rounded kink, as a share of wealth
kappa_warmup: 0.0       # no effect; older settings may hold it
start_spread: 0.5       # half the paths start within exp(± this) times the initial wealth
warm_shrink: null       # a warm start's weights are multiplied by it: null is 0.3; 1 if gentle
trial_share: 0.5        # the search tries other W* for about this share of its own steps
nodes: null             # the table's wealths: null suits the policy
directions: null        # along which Adam is rotated: null is 128 for a small network; 0 is plain
optimizer: null         # a torch optimiser in place of Adam, by _target_ and its arguments
scheduler: null         # a torch scheduler, likewise, stepped at every step
