import { ConflictError } from 'keybound/storage';
import { TestClock } from '../support/clock.js';
import { client, newCa, openStorage } from './open-storage.js';

const named = (caCertificate: string) => ({ secrets: [{ type: 'x509_name', value: 'CN=a', caCertificate }] });
const mapped = (username: string, subjectName: string, caCertificate?: string) => ({
  username,
  mappings: [{ subjectName, caCertificate }],
});
const conflict = (field?: string) => ({ name: 'ConflictError', field });
const invalid = (field: string) => ({ name: 'InvalidInputError', field });

/** The rules of the write side, on one kind of database. */
export function registryContract(newUrl) {
  const open = async (options = {}) => openStorage({ databaseUrl: await newUrl(), ...options });
  const everything = async (registry) =>
    Promise.all(
      ['clients', 'resources', 'caCertificates', 'consumers'].map((kind) =>
        registry[kind].list({ limit: 1000 }),
      ),
    );

  describe('Registry', () => {
    test('shows each change at once in its own process', async () => {
      const { registry, clients } = await open({ maxStalenessMs: 600_000 });
      expect(await clients.findClient('a')).toBeUndefined();
      await registry.clients.create(client('a'));
      expect((await clients.findClient('a')).scopes).toEqual(['api1']);
      await registry.clients.update('a', (current) => ({ ...current, scopes: ['other'] }));
      expect((await clients.findClient('a')).scopes).toEqual(['other']);
      expect(await registry.clients.delete('a')).toBe(true);
      expect(await clients.findClient('a')).toBeUndefined();
      expect(await registry.clients.delete('a')).toBe(false);
    });

    test('keeps a list the same array until one of its own entries changes', async () => {
      const { registry, resources } = await open();
      await registry.resources.create({ name: 'a', scopes: [] });
      const list = await resources.list();
      await registry.clients.create(client('a'));
      expect(await resources.list()).toBe(list);
      await registry.resources.create({ name: 'b', scopes: [] });
      expect(await resources.list()).toHaveLength(2);
    });

    test('refuses duplicates, and frees a name when its holder gives it up', async () => {
      const { registry } = await open();
      const { cert } = await newCa();
      await registry.caCertificates.create({ id: 'corp', cert });
      await registry.resources.create({ name: 'a', uri: 'urn:a', scopes: [] });
      const { id } = await registry.consumers.create({ ...mapped('alice', 'a.test'), customId: 'crm' });
      const other = { id: '7d1f0c3e-2b6a-4c59-8e47-5a6b7c8d9e0f', username: 'bob' };

      await expect(registry.caCertificates.create({ id: 'again', cert })).rejects.toMatchObject(
        conflict('cert'),
      );
      await expect(registry.resources.create({ name: 'a', scopes: [] })).rejects.toMatchObject(
        conflict('name'),
      );
      await expect(registry.resources.create({ name: 'b', uri: 'urn:a', scopes: [] })).rejects.toMatchObject(
        conflict('uri'),
      );
      await expect(registry.consumers.create({ ...other, username: 'alice' })).rejects.toMatchObject(
        conflict('username'),
      );
      await expect(registry.consumers.create({ ...other, customId: 'crm' })).rejects.toMatchObject(
        conflict('custom_id'),
      );
      await expect(registry.consumers.create(mapped('bob', 'a.test'))).rejects.toMatchObject(
        conflict('mtls_auth_credentials[0].subject_name'),
      );
      await registry.consumers.create(mapped('carol', 'a.test', 'corp'));
      await registry.consumers.delete(id);
      expect(await registry.consumers.create({ ...mapped('bob', 'a.test'), customId: 'crm' })).toMatchObject({
        source: 'api',
      });
    });

    test('takes a CA by id and the same CA inline for one mapping', async () => {
      const { registry } = await open();
      const { cert } = await newCa();
      await registry.caCertificates.create({ id: 'corp', cert });
      await registry.consumers.create(mapped('alice', 'a.test', 'corp'));
      await expect(registry.consumers.create(mapped('bob', 'a.test', cert))).rejects.toBeInstanceOf(
        ConflictError,
      );
    });

    test('names only CAs that exist, and deletes only CAs that nothing names', async () => {
      const { registry } = await open();
      await expect(registry.clients.create(client('a', named('corp')))).rejects.toMatchObject(
        invalid('secrets[0].ca_certificate'),
      );
      await registry.caCertificates.create({ id: 'corp', cert: (await newCa()).cert });
      const users = [
        [registry.clients, client('a', named('corp')), 'clientId'],
        [registry.resources, { name: 'a', scopes: [], ...named('corp') }, 'name'],
        [registry.consumers, mapped('a', 'a.test', 'corp'), 'id'],
      ];
      for (const [collection, draft, idField] of users) {
        const entry = await collection.create(draft);
        await expect(registry.caCertificates.delete('corp')).rejects.toBeInstanceOf(ConflictError);
        await collection.delete(entry[idField]);
      }
      expect(await registry.caCertificates.delete('corp')).toBe(true);
    });

    test('tells which CAs secrets name, as that changes', async () => {
      const { registry } = await open();
      for (const id of ['a', 'b', 'c'])
        await registry.caCertificates.create({ id, cert: (await newCa()).cert });
      await registry.consumers.create(mapped('alice', 'a.test', 'c'));
      expect([...(await registry.casOfSecrets())]).toEqual([]);
      await registry.clients.create(client('a', named('a')));
      await registry.resources.create({ name: 'b', scopes: [], ...named('b') });
      expect([...(await registry.casOfSecrets())].sort()).toEqual(['a', 'b']);
    });

    test('moves a mapping to the new certificate of its CA', async () => {
      const { registry, consumers } = await open();
      const [old, renewed] = [await newCa(), await newCa()];
      await registry.caCertificates.create({ id: 'corp', cert: old.cert });
      await registry.consumers.create(mapped('alice', 'a.test', 'corp'));
      const thumbprint = async () => (await consumers.findByMapping('a.test'))[0].mappings[0].caThumbprint;
      expect(await thumbprint()).toBe(old.certificate.thumbprint);
      await registry.caCertificates.update('corp', (ca) => ({ ...ca, cert: renewed.cert }));
      expect(await thumbprint()).toBe(renewed.certificate.thumbprint);
    });

    test('stores the longest names that it accepts, and refuses what it could not find again', async () => {
      const { registry, consumers } = await open();
      const longest = Array.from({ length: 64 }, () => crypto.randomUUID().replaceAll('-', '')).join('');
      await registry.consumers.create(mapped('alice', longest));
      expect(await consumers.findByMapping(longest)).toHaveLength(1);
      for (const id of ['', 'a\0', 'a\uD800', 'a'.repeat(513)]) {
        await expect(registry.clients.create(client(id))).rejects.toMatchObject(invalid('client_id'));
        expect(await registry.clients.delete(id)).toBe(false);
        expect(await registry.findConsumer(id)).toBeUndefined();
      }
    });

    test('refuses drafts that break its limits', async () => {
      const { registry } = await open();
      const secret = { type: 'x509_name', value: 'CN=a' };
      for (const [field, change] of [
        ['secrets', { secrets: Array(101).fill(secret) }],
        ['secrets[0].expires_at', { secrets: [{ ...secret, expiresAt: NaN }] }],
        ['binding', { binding: 'Required' }],
        ['token_format', { tokenFormat: 'opaque' }],
      ]) {
        await expect(registry.clients.create(client('a', change))).rejects.toMatchObject(invalid(field));
      }
      await expect(registry.consumers.create({ username: '' })).rejects.toMatchObject(invalid('username'));
    });

    test('lets no consumer take another’s id for a name, or its mapping’s id', async () => {
      const { registry } = await open();
      const alice = await registry.consumers.create(mapped('alice', 'a.test'));
      await registry.consumers.create({ username: alice.id });
      expect((await registry.findConsumer(alice.id)).username).toBe('alice');
      const mappings = [{ id: alice.mappings[0].id, subjectName: 'b.test' }];
      await expect(registry.consumers.create({ username: 'bob', mappings })).rejects.toMatchObject(
        conflict('mtls_auth_credentials[0].id'),
      );
    });

    test('lists by prefix, which is no pattern', async () => {
      const { registry } = await open();
      await registry.apply({ clients: ['a', 'a%', 'a%b', 'a%😀', 'ab', 'A%', 'b'].map((id) => client(id)) });
      const first = await registry.clients.list({ prefix: 'a%', limit: 2 });
      const rest = await registry.clients.list({ prefix: 'a%', limit: 2, after: first.next });
      expect([...first.items, ...rest.items].map(({ clientId }) => clientId)).toEqual(['a%', 'a%b', 'a%😀']);
      expect(rest.next).toBeUndefined();
      expect((await registry.clients.list({ prefix: '\0', limit: 2 })).items).toEqual([]);
    });

    test('lists the client secrets that expire first', async () => {
      const { registry } = await open();
      const expiring = (...times) => ({
        secrets: times.map((expiresAt, n) => ({ type: 'x509_name', value: `CN=${n}`, expiresAt })),
      });
      await registry.clients.create(client('a', expiring(10_000_000_000_000, 900, undefined)));
      await registry.clients.create(client('b', expiring(2_000_000_000_000)));
      await registry.resources.create({ name: 'c', scopes: [], ...expiring(1) });
      expect(await registry.expiringSecrets(2)).toMatchObject([
        { clientId: 'a', type: 'x509_name', expiresAt: 900 },
        { clientId: 'b', expiresAt: 2_000_000_000_000 },
      ]);
      expect(await registry.expiringSecrets(2, 'resource')).toMatchObject([{ clientId: 'c', expiresAt: 1 }]);
    });
  });

  describe('Registry.apply', () => {
    test('keeps ids and dates, and writes only what differs', async () => {
      const clock = new TestClock();
      const { registry } = await open({ clock });
      const secrets = [
        { type: 'shared', value: 'short' },
        { type: 'shared', value: 'l'.repeat(32) },
        { type: 'x509_name', value: 'CN=a' },
      ];
      const file = { clients: [client('a', { secrets })], consumers: [mapped('alice', 'a.test')] };
      expect(await registry.apply(file)).toMatchObject({ outcome: 'applied', created: 2 });
      const before = await everything(registry);
      clock.advanceSeconds(60);
      expect(await registry.apply(file)).toMatchObject({ outcome: 'unchanged' });
      expect(await everything(registry)).toEqual(before);

      const changed = [{ type: 'shared', value: 'other' }, ...secrets.slice(1)];
      expect(await registry.apply({ ...file, clients: [client('a', { secrets: changed })] })).toMatchObject({
        updated: 1,
      });
      const [was, is] = [before[0].items[0], await registry.clients.get('a')];
      expect(is.createdAt).toBe(was.createdAt);
      expect(is.secrets.slice(1)).toEqual(was.secrets.slice(1));
      expect(is.secrets[0].value).not.toBe(was.secrets[0].value);
    });

    test('owns what it declares, and leaves the rest', async () => {
      const { registry, clients } = await open();
      await registry.clients.create(client('by-api'));
      await registry.apply({ clients: [client('by-file')] });
      await expect(registry.clients.delete('by-file')).rejects.toBeInstanceOf(ConflictError);
      await expect(registry.clients.update('by-file', (same) => same)).rejects.toBeInstanceOf(ConflictError);
      expect(await registry.apply({})).toMatchObject({ removed: 1 });
      expect(await clients.findClient('by-file')).toBeUndefined();
      expect(await clients.findClient('by-api')).toBeDefined();
    });

    test('takes over an entry of the API that it comes to declare', async () => {
      const { registry } = await open();
      const id = '7d1f0c3e-2b6a-4c59-8e47-5a6b7c8d9e0f';
      await registry.consumers.create({ id, ...mapped('alice', 'old.test') });
      expect(await registry.apply({ consumers: [{ username: 'alice' }] })).toMatchObject({
        takenOver: [`consumers/${id}`],
      });
      expect(await registry.findConsumer('alice')).toMatchObject({ id, source: 'file', mappings: [] });
    });

    test('does not take a consumer with a username for one that has only its custom id', async () => {
      const { registry } = await open();
      await registry.consumers.create({ username: 'bob', customId: 'by-api' });
      await expect(registry.apply({ consumers: [{ customId: 'by-api' }] })).rejects.toMatchObject(
        conflict('consumers[0].custom_id'),
      );
      await registry.apply({ consumers: [{ username: 'alice', customId: 'crm' }] });
      const split = [{ customId: 'crm' }, { username: 'alice' }];
      expect(await registry.apply({ consumers: split })).toMatchObject({ created: 1, updated: 1 });
    });

    test('keeps a CA while something names it, and removes it at the next start after that', async () => {
      const { registry, cas } = await open();
      await registry.apply({ caCertificates: [{ id: 'corp', cert: (await newCa()).cert }] });
      await registry.clients.create(client('a', named('corp')));
      expect((await registry.apply({ fingerprint: 'empty' })).kept).toEqual([
        { id: 'corp', usedBy: 'clients/a' },
      ]);
      expect(await cas.list()).toHaveLength(1);
      await registry.clients.delete('a');
      await registry.apply({ fingerprint: 'empty' });
      expect(await cas.list()).toEqual([]);
    });

    test('lets two consumers swap names', async () => {
      const { registry, consumers } = await open();
      await registry.apply({ consumers: [mapped('a', 'one'), mapped('b', 'two')] });
      await registry.apply({ consumers: [mapped('a', 'two'), mapped('b', 'one')] });
      expect(await consumers.findByMapping('one')).toMatchObject([{ username: 'b' }]);
    });

    test('changes nothing when a late entry is bad', async () => {
      const { registry } = await open();
      await registry.apply({ clients: [client('old')] });
      const before = await everything(registry);
      const clients = Array.from({ length: 600 }, (_, index) => client(`c${index}`));
      await expect(
        registry.apply({ revision: 9, clients, consumers: [mapped('a', 'x'), mapped('b', 'x')] }),
      ).rejects.toMatchObject(conflict('consumers[1].mtls_auth_credentials[0].subject_name'));
      expect(await everything(registry)).toEqual(before);
      expect(await registry.apply({ revision: 1, clients })).toMatchObject({ created: 600, removed: 1 });
    });

    test('removes all of a long list, and none that the API made', async () => {
      const { registry, clients } = await open();
      await registry.clients.create(client('c5-of-the-api'));
      await registry.apply({ clients: Array.from({ length: 1001 }, (_, index) => client(`c${index}`)) });
      expect(await registry.apply({})).toMatchObject({ removed: 1001 });
      expect(await clients.findClient('c5-of-the-api')).toBeDefined();
    });

    test('lets no older file undo a newer one', async () => {
      const { registry, clients } = await open();
      await registry.apply({ revision: 2, clients: [client('new')] });
      for (const revision of [1, undefined]) {
        expect(await registry.apply({ revision, clients: [] })).toMatchObject({
          outcome: 'outdated',
          revision: 2,
        });
      }
      expect(await clients.findClient('new')).toBeDefined();
      expect(await registry.apply({ revision: 2, clients: [] })).toMatchObject({ removed: 1 });
    });

    test('does not read the lists of the file that it applied last', async () => {
      const { registry } = await open();
      await registry.apply({ fingerprint: 'one', clients: [client('a')] });
      expect(await registry.apply({ fingerprint: 'one', clients: [client('')] })).toMatchObject({
        outcome: 'unchanged',
      });
      expect(await registry.apply({ fingerprint: 'two' })).toMatchObject({ removed: 1 });
    });
  });
}
