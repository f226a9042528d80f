import type { EntityManager } from 'typeorm';
import { inBatches, isStorable, placeholders, query } from '../database/sql.js';
import { UNIQUE_LOOKUPS, type Change, type EntryKind, type KnownCas, type Lookup } from './entry-kind.js';
import { EntryTable, type Written } from './entry-table.js';
import { ConflictError, readWithin, within } from './errors.js';
import { alreadyTaken, checkedLookups, checkSize, userOfCa } from './rules.js';

/** A consumer that has a username is known by that. Sharing its custom id is a clash, and must not replace it. */
const WITHOUT_USERNAME = `AND NOT EXISTS (
  SELECT 1 FROM keybound_lookups WHERE entry_id = found.entry_id AND kind = found.kind AND name = 'username')`;

export interface Tally {
  created: number;
  updated: number;
  removed: number;
  /** Entries that the file no longer declares, and that stay because something names them. */
  readonly kept: { readonly id: string; readonly usedBy: string }[];
  /** Entries made through the API that the file now declares, and so has replaced. */
  readonly takenOver: string[];
}

/** Brings one kind of entry into line with a file's list, a batch at a time so that memory stays level. */
export class DeclaredList<Draft, Content> {
  private readonly table: EntryTable<Content>;
  /** Each declared id's place in the list. */
  private readonly places = new Map<string, number>();

  constructor(
    private readonly manager: EntityManager,
    private readonly kind: EntryKind<Draft, Content>,
    private readonly tally: Tally,
    private readonly now: number,
  ) {
    this.table = new EntryTable(manager, kind);
  }

  async write(drafts: Iterable<Draft>, cas: KnownCas): Promise<void> {
    for (const batch of inBatches(drafts)) await this.writeBatch(batch, cas);
  }

  async removeUndeclared(): Promise<void> {
    const removable: string[] = [];
    for await (const id of this.table.idsFromFile()) {
      if (this.places.has(id)) continue;
      const usedBy = this.kind.name === 'ca_certificates' ? await userOfCa(this.manager, id) : undefined;
      if (usedBy) this.tally.kept.push({ id, usedBy });
      else removable.push(id);
    }
    await this.table.remove(removable, this.now);
    this.tally.removed += removable.length;
  }

  /** Run last, so that a name may move from one entry to another within a file. */
  async checkUnique(cas: KnownCas): Promise<void> {
    const [clash] = await query<{ name: (typeof UNIQUE_LOOKUPS)[number]; value: string }>(
      this.manager,
      `SELECT name, value FROM keybound_lookups WHERE name IN ${placeholders(UNIQUE_LOOKUPS.length)} AND kind = ?
       GROUP BY name, value HAVING count(*) > 1 ORDER BY name, value LIMIT 1`,
      [...UNIQUE_LOOKUPS, this.kind.name],
    );
    if (!clash) return;
    const placeOf = ({ id }: { id: string }): number => this.places.get(id) ?? -1;
    const holders = await this.table.findBy(clash.name, clash.value);
    const [first, second] = holders.sort((left, right) => placeOf(left) - placeOf(right));
    if (!first || !second) return;
    const lookups = await this.kind.lookups(this.table.entryOf(second), cas);
    const field = lookups.find(({ name, value }) => name === clash.name && value === clash.value)?.field;
    throw within(this.pathTo(placeOf(second)), alreadyTaken(field, this.kind.noun, first.id));
  }

  private async writeBatch(drafts: readonly Draft[], cas: KnownCas): Promise<void> {
    const keys = drafts.flatMap((draft) => this.kind.recognizeBy?.(draft) ?? []);
    const recognized = await this.idsBy(keys, WITHOUT_USERNAME);
    const declared = drafts.map((draft) => ({ draft, ...this.declare(draft, recognized) }));
    const rows = new Map((await this.table.rows(declared.map(({ id }) => id))).map((row) => [row.id, row]));

    const predecessors = await this.predecessorsOf(
      declared.filter(({ id }) => !rows.has(id)).map(({ draft }) => draft),
    );

    const changed: (Written<Content> & Change<Content>)[] = [];
    for (const { draft, id, path } of declared) {
      const row = rows.get(id);
      const previous = row && this.table.entryOf(row);
      let content: Content;
      let lookups: Lookup[];
      try {
        content = await this.kind.prepare(draft, id, previous ?? predecessors.get(draft), this.now);
        checkSize(this.kind, { previous, content });
        lookups = await checkedLookups(this.kind, content, cas);
      } catch (error) {
        throw within(path, error);
      }
      if (row?.source === 'file' && row.content === JSON.stringify(content)) continue;
      if (row?.source === 'api') this.tally.takenOver.push(`${this.kind.name}/${id}`);
      this.tally[row ? 'updated' : 'created']++;
      changed.push({ id, source: 'file', createdAt: row?.createdAt ?? this.now, previous, content, lookups });
    }
    if (changed.length === 0) return;
    const contents = await this.kind.tokens?.beforeWrite(this.manager, changed, this.now);
    await this.table.write(
      changed.map((each, index) => ({ ...each, content: contents?.[index] ?? each.content })),
    );
  }

  private async predecessorsOf(drafts: readonly Draft[]): Promise<Map<Draft, Content | undefined>> {
    const keys = new Map(drafts.map((draft) => [draft, this.kind.succeeds?.(draft)]));
    const ids = await this.idsBy([...keys.values()].filter((key) => key !== undefined));
    const entries = await this.table.getMany([...ids.values()]);
    return new Map(
      [...keys].map(([draft, key]) => [draft, key && entries.get(ids.get(`${key.name} ${key.value}`) ?? '')]),
    );
  }

  private declare(draft: Draft, recognized: ReadonlyMap<string, string>): { id: string; path: string } {
    const path = this.pathTo(this.places.size);
    const key = this.kind.recognizeBy?.(draft);
    const ownId = readWithin(path, () => this.kind.idOf(draft));
    const id = (key && recognized.get(`${key.name} ${key.value}`)) ?? ownId;
    const earlier = this.places.get(id);
    if (earlier !== undefined) {
      const problem = `is the same as that of ${this.pathTo(earlier)}. Declare each ${this.kind.noun} once.`;
      throw within(path, new ConflictError(problem, key?.field ?? this.kind.idField));
    }
    this.places.set(id, this.places.size);
    return { id, path };
  }

  /** The ids of the entries that have these look-ups, by name and value. */
  private async idsBy(keys: readonly Lookup[], customIdCondition = ''): Promise<Map<string, string>> {
    const ids = new Map<string, string>();
    for (const name of new Set(keys.map((key) => key.name))) {
      const values = keys.flatMap((key) => (key.name === name && isStorable(key.value) ? [key.value] : []));
      if (values.length === 0) continue;
      const rows = await query<{ value: string; id: string }>(
        this.manager,
        `SELECT value, entry_id AS id FROM keybound_lookups AS found
         WHERE name = ? AND value IN ${placeholders(values.length)} AND kind = ?
         ${name === 'custom_id' ? customIdCondition : ''}`,
        [name, ...values, this.kind.name],
      );
      for (const { value, id } of rows) ids.set(`${name} ${value}`, id);
    }
    return ids;
  }

  private pathTo(place: number): string {
    return `${this.kind.name}[${place}]`;
  }
}
