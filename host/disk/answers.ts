// What this machine can tell the core that WASI cannot.

import { type Identity, parseOwner } from '../../assembly/portable/owner-name.js';
import { NO_ANSWER, Question } from '../../assembly/portable/protocol.js';
import { isLocal } from './file-system-type.js';
import { fromCore } from './paths.js';
import { bootTime, threadExists } from './process-table.js';

export function answer(question: Question, subject: string): number {
  try {
    switch (question) {
      case Question.IsLocal:
        return Number(isLocal(fromCore(subject)));
      case Question.ThreadExists:
        return Number(threadExists(parseOwner(subject) as Identity) ?? NO_ANSWER);
      case Question.BootTime:
        return bootTime();
    }
  } catch {
    return NO_ANSWER;
  }
}
