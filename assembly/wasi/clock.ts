import { Clock, EVENT_SIZE, SubscriptionAt } from '../portable/abi';
import { clock_time_get, poll_oneoff } from './wasi_snapshot_preview1';

const NS_PER_MS: f64 = 1e6;

export function toMs(nanoseconds: u64): f64 {
  return f64(nanoseconds) / NS_PER_MS;
}

function read(clock: Clock): f64 {
  const time = memory.data(8, 8);
  return clock_time_get(clock, 1000, time) ? 0 : toMs(load<u64>(time));
}

/** Milliseconds on a clock that is never set. */
export function steadyNow(): f64 {
  return read(Clock.Monotonic);
}

/** Milliseconds since 1970. */
export function wallNow(): f64 {
  return read(Clock.Realtime);
}

/** How many milliseconds ago a file's timestamp was. Never negative, whatever its clock said. */
export function ageOf(timestamp: u64): f64 {
  return max(0, wallNow() - toMs(timestamp));
}

export function sleep(ms: f64): void {
  const subscription = memory.data(SubscriptionAt.Size, 8);
  store<u32>(subscription + SubscriptionAt.Clock, Clock.Monotonic);
  store<u64>(subscription + SubscriptionAt.Timeout, u64(ms * NS_PER_MS));
  poll_oneoff(subscription, memory.data(EVENT_SIZE, 8), 1, memory.data(4, 4));
}
