/**
 * Where each value lies in `Channel.signs`. The application's threads write them and the protocol
 * reads them at each step. Times are on the monotonic clock.
 */
export const Sign = {
  /** When the application's next timer is due, and how often that was set. */
  alarmUs: 0,
  alarmsSet: 1,
  /** When the application last said that it is healthy; 0 if never, or if it said that it is not. */
  healthyUs: 2,
} as const;

export const SIGN_COUNT: number = Object.keys(Sign).length;
