import { In, type EntityManager } from 'typeorm';
import { ENTRIES, LOOKUPS, USES, type EntryRow } from '../database/schema.js';
import { inBatches, isStorable, placeholders, query, upsert } from '../database/sql.js';
import type { Entry, EntryKind, Lookup } from './entry-kind.js';
import { MAX_ENTRY_BYTES } from './fields.js';

const COLUMNS = 'id, source, created_at AS "createdAt", content';
/** As long as the longest id, in the highest character. */
const ABOVE_EVERY_ID = '\u{10FFFF}'.repeat(128);
const IDS_PER_PAGE = 500;

export interface Written<Content> extends Omit<EntryRow, 'content'> {
  readonly content: Content;
  readonly lookups: readonly Lookup[];
}

export interface LookupDifference {
  readonly added: readonly Lookup[];
  readonly removed: readonly Pick<Lookup, 'name' | 'value'>[];
}

/** The rows of one kind of entry, kept in step with their look-ups. It checks no rule. */
export class EntryTable<Content> {
  constructor(
    private readonly manager: EntityManager,
    private readonly kind: EntryKind<never, Content>,
  ) {}

  async get(id: string): Promise<Entry<Content> | undefined> {
    const [row] = await this.rows([id]);
    return row && this.entryOf(row);
  }

  /** At most one batch of ids. */
  async getMany(ids: readonly string[]): Promise<Map<string, Entry<Content>>> {
    return new Map((await this.rows(ids)).map((row) => [row.id, this.entryOf(row)]));
  }

  /** At most one batch of ids. */
  async rows(ids: readonly string[]): Promise<EntryRow[]> {
    const keys = ids.filter(isStorable);
    if (keys.length === 0) return [];
    const sql = `SELECT ${COLUMNS} FROM keybound_${this.kind.name} WHERE id IN ${placeholders(keys.length)}`;
    return query(this.manager, sql, keys);
  }

  async findBy(name: Lookup['name'], value: string): Promise<EntryRow[]> {
    if (!isStorable(value)) return [];
    return query(
      this.manager,
      `SELECT ${COLUMNS} FROM keybound_lookups JOIN keybound_${this.kind.name} ON id = entry_id
       WHERE name = ? AND value = ? AND kind = ? ORDER BY entry_id`,
      [name, value, this.kind.name],
    );
  }

  async idsBy(name: Lookup['name'], value: string): Promise<string[]> {
    if (!isStorable(value)) return [];
    const sql =
      'SELECT entry_id AS id FROM keybound_lookups WHERE name = ? AND value = ? AND kind = ? ORDER BY entry_id';
    const rows = await query<{ id: string }>(this.manager, sql, [name, value, this.kind.name]);
    return rows.map(({ id }) => id);
  }

  /** Of every entry, in the order of their ids. */
  async contents(): Promise<string[]> {
    const sql = `SELECT content FROM keybound_${this.kind.name} ORDER BY id`;
    return (await query<{ content: string }>(this.manager, sql, [])).map(({ content }) => content);
  }

  /** The sizes are read first, so that a page is never much larger than the largest entry may be. */
  async page(limit: number, after = '', prefix = ''): Promise<{ rows: EntryRow[]; next?: string }> {
    if (!isStorable(after) || !isStorable(prefix)) return { rows: [] };
    // One lower bound, so that the search starts there. Ids sort by their bytes in both databases.
    const isPast = Buffer.compare(Buffer.from(after), Buffer.from(prefix)) >= 0;
    const range = [isPast ? after : prefix, prefix + ABOVE_EVERY_ID];
    const from = `FROM keybound_${this.kind.name} WHERE id ${isPast ? '>' : '>='} ? AND id <= ? ORDER BY id LIMIT ?`;
    const sizes = await query<{ size: number }>(
      this.manager,
      `SELECT octet_length(content) AS size ${from}`,
      [...range, Math.min(limit + 1, Number.MAX_SAFE_INTEGER)],
    );
    let [count, bytes] = [0, 0];
    while (count < Math.min(limit, sizes.length) && bytes < MAX_ENTRY_BYTES)
      bytes += sizes[count++]?.size ?? 0;
    const rows = await query<EntryRow>(this.manager, `SELECT ${COLUMNS} ${from}`, [...range, count]);
    return { rows, next: count < sizes.length ? rows.at(-1)?.id : undefined };
  }

  /** A page at a time: the memory that SQLite's driver takes for one long result is never given back. */
  async *idsFromFile(): AsyncGenerator<string> {
    const sql = `SELECT id, source FROM keybound_${this.kind.name} WHERE id > ? ORDER BY id LIMIT ${IDS_PER_PAGE}`;
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: Pick<EntryRow, 'id' | 'source'>[] = await query(this.manager, sql, [after]);
      for (const { id, source } of rows) if (source === 'file') yield id;
      after = rows[IDS_PER_PAGE - 1]?.id;
    }
  }

  async write(entries: readonly Written<Content>[]): Promise<void> {
    const kind = this.kind.name;
    await this.removeLookups(entries.map(({ id }) => id));
    const rows = entries.map((entry) => ({ ...entry, content: JSON.stringify(entry.content) }));
    await upsert(this.manager, ENTRIES[kind], rows);
    const lookups = entries.flatMap((entry) =>
      entry.lookups.map(({ name, value }) => ({ kind, name, value, entryId: entry.id })),
    );
    await upsert(this.manager, LOOKUPS, lookups);
  }

  async compareLookups(id: string, lookups: readonly Lookup[]): Promise<LookupDifference> {
    const keyOf = ({ name, value }: Pick<Lookup, 'name' | 'value'>): string => `${name} ${value}`;
    const sql = 'SELECT name, value FROM keybound_lookups WHERE entry_id = ? AND kind = ?';
    const stored = await query<Pick<Lookup, 'name' | 'value'>>(this.manager, sql, [id, this.kind.name]);
    const [had, has] = [new Set(stored.map(keyOf)), new Set(lookups.map(keyOf))];
    return {
      added: lookups.filter((each) => !had.has(keyOf(each))),
      removed: stored.filter((each) => !has.has(keyOf(each))),
    };
  }

  /** Touches only the look-ups that differ, of which a large entry has thousands. */
  async writeOne(
    entry: Omit<Written<Content>, 'lookups'>,
    { added, removed }: LookupDifference,
  ): Promise<void> {
    const [kind, entryId] = [this.kind.name, entry.id];
    await upsert(this.manager, ENTRIES[kind], [{ ...entry, content: JSON.stringify(entry.content) }]);
    for (const name of new Set(removed.map((each) => each.name))) {
      const values = removed.filter((each) => each.name === name).map(({ value }) => value);
      for (const batch of inBatches(values)) {
        await query(
          this.manager,
          `DELETE FROM keybound_lookups
           WHERE name = ? AND value IN ${placeholders(batch.length)} AND kind = ? AND entry_id = ?`,
          [name, ...batch, kind, entryId],
        );
      }
    }
    await upsert(
      this.manager,
      LOOKUPS,
      added.map(({ name, value }) => ({ kind, name, value, entryId })),
    );
  }

  async remove(ids: readonly string[], now: number): Promise<void> {
    await this.removeLookups(ids);
    for (const batch of inBatches(ids)) {
      await this.kind.tokens?.beforeRemove(this.manager, [...(await this.getMany(batch)).values()], now);
      await this.manager.delete(ENTRIES[this.kind.name], { id: In(batch) });
      await this.manager.delete(USES, { kind: this.kind.name, id: In(batch) });
    }
  }

  entryOf({ source, createdAt, content }: EntryRow): Entry<Content> {
    return Object.assign(JSON.parse(content) as Content & object, { source, createdAt });
  }

  private async removeLookups(ids: readonly string[]): Promise<void> {
    for (const batch of inBatches(ids)) {
      const sql = `DELETE FROM keybound_lookups WHERE kind = ? AND entry_id IN ${placeholders(batch.length)}`;
      await query(this.manager, sql, [this.kind.name, ...batch]);
    }
  }
}
