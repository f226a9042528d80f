import { encode, extension, generalName, makeCa, makeClient, oid, sequence } from '../support/pki.js';

const root = makeCa();
const problemWith = (make) => {
  try {
    make();
    return undefined;
  } catch (error) {
    return error.facts.problem;
  }
};

describe('what would multiply the work of parsing is bounded', () => {
  const withPoints = (...points) =>
    makeClient(root, 'CN=a', { extensions: [extension('2.5.29.31', sequence(...points))] });
  const relative = (name) =>
    sequence(encode(0xa0, encode(0xa1, sequence(oid('2.5.4.3'), encode(0x0c, Buffer.from(name))))));

  test('the size of a name', () => {
    expect(problemWith(() => makeClient(root, `CN=${'a'.repeat(4000)}`))).toBeUndefined();
    expect(problemWith(() => makeClient(root, `CN=${'a'.repeat(4000)},O=${'a'.repeat(100)}`))).toMatch(
      /larger than 4 KiB/,
    );
    expect(problemWith(() => withPoints(relative('a'.repeat(4100))))).toMatch(/larger than 4 KiB/);
  });

  test('distribution points, whose names may each repeat the issuer’s', () => {
    const { distributionPoints } = withPoints(...Array(32).fill(relative('List'))).certificate.fields;
    expect(distributionPoints[31].names[0].value['key']).toBe(
      makeClient(root, 'CN=List,CN=Test Root').certificate.subject.key,
    );
    expect(problemWith(() => withPoints(...Array(33).fill(relative('List'))))).toMatch(
      /32 distribution points/,
    );
  });

  test('the number of elements, which many SANs do not count towards', () => {
    const extensions = Array.from({ length: 200 }, (_, index) => extension(`1.2.${index}`, sequence()));
    expect(problemWith(() => makeClient(root, 'CN=a', { extensions }))).toMatch(/node count/);
    const subjectAltNames = Array.from({ length: 1000 }, (_, index) => ({
      type: 'dns',
      value: `h${index}.test`,
    }));
    expect(makeClient(root, 'CN=a', { subjectAltNames }).certificate.subjectAltNames).toHaveLength(1000);
  });

  test('the names of one CRL issuer', () => {
    const names = Array(9).fill(generalName({ type: 'directory', value: 'CN=Lists' }));
    expect(problemWith(() => withPoints(sequence(encode(0xa2, ...names))))).toMatch(/8 names for one issuer/);
  });
});
