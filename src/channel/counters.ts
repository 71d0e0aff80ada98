const NAMES = [
  'startedWallUs',
  'framesSent',
  'framesReceived',
  'framesResent',
  'repairRequests',
  'rejectedMalformed',
  'rejectedVersion',
  'rejectedCluster',
  'rejectedKey',
  'rejectedChecksum',
  'rejectedSettings',
  'rejectedUnproven',
  'rejectedReplay',
  'kernelDrops',
  'sendErrors',
  'networksUp',
  'probes',
  'deadlineMisses',
  'worstLatenessUs',
  'worstCarryOverUs',
  'clockErrorUs',
  'readingsDiscarded',
  'warningsDropped',
  'admittedStreams',
  'admittedBytesPerSecond',
  'rotationUs',
] as const;

/** Where each figure lies in `Channel.counters`. Only the protocol thread writes them. */
export const Counter = Object.fromEntries(NAMES.map((name, index) => [name, index])) as Readonly<
  Record<(typeof NAMES)[number], number>
>;

export const COUNTER_COUNT: number = NAMES.length;
