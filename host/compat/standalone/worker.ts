// Takes the place of host/api/worker.ts in the drop-ins' tarballs, whose only one-call function is a write.

export { finishWrite as finish, write as perform } from '../../api/write.js';
