// The four states of a lock or temporary file, and what each allows. The host imports this file too,
// so it is written as those in portable/ are.

/**
 * | From                    | Action        | Success   | Failure                             |
 * |-------------------------|---------------|-----------|-------------------------------------|
 * | Uninitialized, Unlocked | Hold          | Open      | Unlocked, nothing of ours on disk   |
 * | Open                    | Write         | Open      | Open; Close and Commit now fail too |
 * | Open                    | Attach (once) | Open      | Open                                |
 * | Open, Closed            | Close         | Closed    | rolled back                         |
 * | Closed                  | Reopen        | Open      | Closed                              |
 * | Open, Closed            | Read, Name    | unchanged | unchanged                           |
 * | Open, Closed            | Commit        | Unlocked  | rolled back                         |
 *
 * Any other pair is misuse and changes nothing. Rollback is always allowed.
 */
export enum State {
  Uninitialized,
  Open,
  Closed,
  Unlocked,
}

export enum Action {
  Hold,
  Write,
  Attach,
  Close,
  Reopen,
  Read,
  Name,
  Commit,
}

export const STATE_NAMES: string = 'uninitialized locked-open locked-closed unlocked';

export function isLocked(state: State): boolean {
  return state === State.Open || state === State.Closed;
}

/** The first two columns of the table. */
export function allows(state: State, action: Action): boolean {
  if (action === Action.Hold) return !isLocked(state);
  if (action === Action.Write || action === Action.Attach) return state === State.Open;
  return action === Action.Reopen ? state === State.Closed : isLocked(state);
}
