/** How long each phase lasts, in milliseconds, and how often trials are repeated. */
export const FULL = {
  latency: { warmUpMs: 10_000, measureMs: 5000 },
  throughput: { warmUpMs: 2000, measureMs: 2000 },
  idle: { warmUpMs: 10_000, measureMs: 5000 },
  detection: { settleMs: 1000, quietMs: 20_000, trials: 9 },
  startup: { trials: 3 },
  growth: { warmUpMs: 10_000, measureMs: 10_000 },
  simulation: { trials: 3, limitMs: 3_600_000 },
  skew: { warmUpMs: 5000, measureMs: 20_000 },
  gc: { minutes: 10, roundMs: 10_000 },
};

export const QUICK = {
  latency: { warmUpMs: 300, measureMs: 500 },
  throughput: { warmUpMs: 200, measureMs: 400 },
  idle: { warmUpMs: 300, measureMs: 700 },
  detection: { settleMs: 300, quietMs: 1000, trials: 3 },
  startup: { trials: 1 },
  growth: { warmUpMs: 300, measureMs: 500 },
  simulation: { trials: 3, limitMs: 60_000 },
  skew: { warmUpMs: 3000, measureMs: 1000 },
  gc: { minutes: 0.05, roundMs: 750 },
};
