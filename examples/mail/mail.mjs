// Replicated mail, after Amir, Amir and Dolev (1993). Users send, list, read and delete mail at any
// server that they can reach, in any partition. Changes travel with the servers that meet.
import { randomUUID } from 'node:crypto';

const keyOf = (user, id) => `${encodeURIComponent(user)}/${id}`;

/** Marks go one way only, so it does no harm that the final order may differ from the first. */
export const MAIL = {
  name: 'mail',
  apply(state, { verb, user, id, mail }) {
    const key = keyOf(user, id);
    if (verb === 'send') state.set(key, { id, ...mail, read: false });
    if (verb === 'delete') state.delete(key);
    if (verb === 'read' && state.get(key)) state.set(key, { ...state.get(key), read: true });
  },
  query: (state, { user, id = '' }) => Array.from(state.list(keyOf(user, id)), ([, mail]) => mail),
};

/** No call needs a primary: each resolves once its change is on this server's disk. */
export class Mailbox {
  constructor(replica, user) {
    this.replica = replica;
    this.user = user;
  }

  async send(to, text) {
    const id = randomUUID();
    await this.replica.queue({ verb: 'send', user: to, id, mail: { from: this.user, text } });
    return id;
  }

  async list(id) {
    return (await this.replica.query({ user: this.user, id }, { consistency: 'dirty' })).answer;
  }

  /** Undefined if there is no such mail. */
  async read(id) {
    const mail = (await this.list(id)).find((found) => found.id === id);
    if (mail?.read === false) await this.replica.queue({ verb: 'read', user: this.user, id });
    return mail;
  }

  async delete(id) {
    await this.replica.queue({ verb: 'delete', user: this.user, id });
  }
}
