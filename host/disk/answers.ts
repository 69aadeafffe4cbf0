// What this machine can tell the core that WASI cannot.

import { type Identity, parseOwner } from '../../assembly/portable/owner-name.js';
import { NO_ANSWER, Question } from '../../assembly/portable/protocol.js';
import { bootTime, threadExists } from './process-table.js';

export function answer(question: Question, subject: string): number {
  try {
    switch (question) {
      case Question.ThreadExists:
        return Number(threadExists(parseOwner(subject) as Identity) ?? NO_ANSWER);
      case Question.BootTime:
        return bootTime();
    }
  } catch {
    return NO_ANSWER;
  }
}
