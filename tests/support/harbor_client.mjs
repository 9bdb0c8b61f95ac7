// Players of the harbor module on the official TypeScript SDK: node harbor_client.mjs PLANS. Prints what each saw.
import { WebSocket } from 'undici';
import * as sdk from 'spacetimedb';

globalThis.WebSocket ??= WebSocket;
Promise.withResolvers ??= () => {
  const made = {};
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
};

const { t } = sdk;
const place = t.object('Vec2', { x: t.f32(), y: t.f32() });
const ship = () => ({ id: t.u32().primaryKey(), dock: t.u16(), pos: place, mass: t.u32() });
const charter = t.object('Charter', { port: t.string(), tier2: t.u16() });
const rows = {
  berth: { dock: t.u16().primaryKey(), open: t.bool() },
  chat: { sender: t.identity(), sent: t.timestamp(), text: t.string() },
  dock_load: { dock: t.u16(), ships: t.u32() },
  heavy_ship: ship(),
  my_purse: { owner: t.identity(), coins: t.u64() },
  sailor: {
    identity: t.identity().primaryKey(),
    name: t.option(t.string()),
    online: t.bool(),
    joined: t.timestamp(),
    rank: t.enum('Rank', { deckhand: t.unit(), mate: t.u8(), captain: charter }),
  },
  ship: ship(),
  splash: { ship: t.u32(), force: t.i32() },
  tide: { scheduled_id: t.u64().primaryKey(), scheduled_at: t.scheduleAt() },
  top_10_score: { slot_id: t.u8().primaryKey(), best_lap_2: t.u32() },
};
const tables = Object.entries(rows).map(([name, row]) => [name, sdk.table({ name, event: name === 'splash' }, t.row(row))]);
const harbor = {
  versionInfo: { cliVersion: '2.8.3' },
  tables: sdk.schema(Object.fromEntries(tables)).schemaType.tables,
  reducers: sdk.reducers(sdk.reducerSchema('sink', { id: t.u32() }), sdk.reducerSchema('idle', {})).reducersType.reducers,
  ...sdk.procedures(),
};

function plain(value) {
  if (value instanceof sdk.Identity) return value.toHexString();
  if (value instanceof sdk.Timestamp) return value.toISOString();
  if (typeof value === 'bigint') return Number(value);
  if (value === null || typeof value !== 'object') return value ?? null;
  if ('tag' in value) return { [value.tag]: [] };
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, plain(member)]));
}

async function play(plan) {
  const [client, identity, token] = await new Promise((resolve, reject) =>
    new sdk.DbConnectionBuilder(harbor, (config) => new sdk.DbConnectionImpl(config))
      .withUri(plan.url).withDatabaseName('harbor').withToken(plan.token).withCompression(plan.compression)
      .onConnect((...given) => resolve(given)).onConnectError((_, error) => reject(error)).build());
  const subscribe = (queries) => new Promise((resolve) =>
    client.subscriptionBuilder().onApplied(() => resolve('applied')).onError((_, error) => resolve(error.message)).subscribe(queries));
  const fate = (call) => call.then(() => 'committed', (error) => error.message);
  const subscribed = await Promise.all(plan.subscriptions.map(subscribe));
  const sunk = await Promise.all(plan.sinks.map((id) => fate(client.reducers.sink({ id }))));
  const cache = () => Object.fromEntries(Object.keys(rows).map((name) => [name, [...client.db[name].iter()].map(plain)]));
  while (!cache().chat.some((row) => row.text === plan.last_words)) await new Promise((wake) => setTimeout(wake, 10));
  const idled = await fate(client.reducers.idle({}));
  return { identity: identity.toHexString(), token, subscribed, sunk, idled, cache: cache() };
}

const seen = await Promise.all(JSON.parse(process.argv[2]).map(play));
process.stdout.write(`${JSON.stringify(seen)}\n`, () => process.exit());
