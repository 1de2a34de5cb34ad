import type { TreeId } from '../engine/storage/page-format.js';
import type { Client } from './client.js';

/** Who has opened each database, among those who still have the store open. */
export class Openers {
  private readonly byTree = new Map<TreeId, Set<Client>>();

  has(tree: TreeId): boolean {
    return this.byTree.has(tree);
  }

  /** Gives the way to take that back. */
  add(tree: TreeId, client: Client): () => void {
    const clients = this.byTree.get(tree) ?? new Set();
    if (clients.has(client) || client.isGone) return () => undefined;
    const remove = (): void => {
      if (clients.delete(client) && clients.size === 0) this.byTree.delete(tree);
    };
    this.byTree.set(tree, clients.add(client));
    client.onGone(remove);
    return remove;
  }
}
