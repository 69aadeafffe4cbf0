// The library as it is elsewhere than on a local file system outside a container, with this disk underneath.

import { createApi, Disk, Engine, Question, Trait } from '../../build/internals.js';

let containers = 0;

/** Each makes a platform. */
export const PLACES = {
  locally: () => new Disk(),

  'on the careful path'() {
    const disk = new Disk();
    const { answer } = disk;
    disk.answer = (question, ...rest) => (question === Question.IsLocal ? 0 : answer(question, ...rest));
    return disk;
  },

  'in a container'() {
    const disk = PLACES.locally();
    const surroundings = { ...disk.surroundings(), space: ++containers, traits: Trait.NeedsSocket };
    return Object.assign(disk, { surroundings: () => surroundings });
  },
};

export function libraryAt(place) {
  return createApi(new Engine(PLACES[place]()));
}
