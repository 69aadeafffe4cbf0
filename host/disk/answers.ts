// What this machine can tell the core that WASI cannot.

import { type Identity, parseOwner } from '../../assembly/portable/owner-name.js';
import { NO_ANSWER, Question } from '../../assembly/portable/protocol.js';
import { fs } from '../builtins.js';
import { isLocal } from './file-system-type.js';
import { fromCore } from './paths.js';
import { bootTime, threadExists } from './process-table.js';
import { EVERYTHING, isAllowed } from './runtime-permissions.js';
import { isListening, isListeningSync, listen } from './unix-socket.js';

const STICKY = 0o1000;

export function answer(question: Question, subject: string, blocking: boolean): number | Promise<number> {
  try {
    switch (question) {
      case Question.IsLocal:
        return Number(isLocal(fromCore(subject)));
      case Question.ThreadExists:
        return Number(threadExists(parseOwner(subject) as Identity) ?? NO_ANSWER);
      case Question.BootTime:
        return bootTime();
      case Question.OwnerOf:
        return fs.lstatSync(fromCore(subject)).uid;
      case Question.OwnUser:
        return isAllowed([{ name: 'sys' }]) ? (process.geteuid?.() ?? NO_ANSWER) : NO_ANSWER;
      case Question.IsSticky:
        return Number((fs.statSync(fromCore(subject)).mode & STICKY) !== 0);
      case Question.Listen:
        return listen(subject);
      case Question.IsListening:
        if (!isAllowed(EVERYTHING)) return NO_ANSWER;
        return blocking ? isListeningSync(subject) : isListening(subject).catch(() => NO_ANSWER);
    }
  } catch {
    return NO_ANSWER;
  }
}
