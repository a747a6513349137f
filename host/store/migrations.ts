import { HoraeError } from '../errors.ts'

export interface Migration {
  sqlite: string
  postgres?: string
}

/** A store's format version is the number of migrations applied to it. Never edit a released migration: append one. */
export const MIGRATIONS: readonly Migration[] = [
  {
    sqlite: `
      CREATE TABLE apps (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        version INTEGER NOT NULL DEFAULT 0,
        entries INTEGER NOT NULL DEFAULT 0
      );
      CREATE TABLE items (
        app INTEGER NOT NULL,
        key TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (app, key)
      ) WITHOUT ROWID;
      CREATE TABLE blobs (
        app INTEGER NOT NULL,
        key TEXT NOT NULL,
        bytes BLOB NOT NULL,
        UNIQUE (app, key)
      );
      CREATE TABLE lanes (
        app INTEGER NOT NULL,
        lane TEXT NOT NULL,
        ready_at INTEGER NOT NULL,
        head TEXT NOT NULL,
        PRIMARY KEY (app, lane)
      ) WITHOUT ROWID;
      CREATE INDEX lanes_by_turn ON lanes (app, ready_at, head);`,
    postgres: `
      CREATE TABLE horae_format (version int PRIMARY KEY);
      INSERT INTO horae_format VALUES (0);
      CREATE TABLE horae_apps (
        id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        name text COLLATE "C" NOT NULL UNIQUE,
        version bigint NOT NULL DEFAULT 0,
        entries bigint NOT NULL DEFAULT 0,
        up_since bigint NOT NULL DEFAULT 0
      );
      CREATE TABLE horae_hosts (
        id int GENERATED ALWAYS AS IDENTITY (CYCLE) PRIMARY KEY,
        app int NOT NULL,
        committed bigint,
        seen timestamptz NOT NULL DEFAULT now()
      );
      CREATE TABLE horae_items (
        app int NOT NULL,
        key text COLLATE "C" NOT NULL,
        value text NOT NULL,
        PRIMARY KEY (app, key)
      ) WITH (autovacuum_vacuum_scale_factor = 0.02);
      CREATE TABLE horae_blobs (
        app int NOT NULL,
        key text COLLATE "C" NOT NULL,
        bytes bytea NOT NULL,
        PRIMARY KEY (app, key)
      );
      ALTER TABLE horae_blobs ALTER bytes SET STORAGE EXTERNAL;
      CREATE TABLE horae_lanes (
        app int NOT NULL,
        lane text COLLATE "C" NOT NULL,
        ready_at bigint NOT NULL,
        head text COLLATE "C" NOT NULL,
        owner int,
        PRIMARY KEY (app, lane)
      ) WITH (fillfactor = 50, autovacuum_vacuum_scale_factor = 0.02);
      CREATE INDEX horae_lanes_by_turn ON horae_lanes (app, ready_at, head);`,
  },
  // Records how far each inbox had been validated, so that a replay uses the previous rules version up to that point.
  {
    sqlite: `
      INSERT INTO items SELECT app, 'x signed-doc edition', CAST(json_extract(value, '$.asOf') + 1 AS TEXT)
      FROM items WHERE key = 'x signed-doc cursor' AND app IN (SELECT id FROM apps);`,
    postgres: `
      INSERT INTO horae_items SELECT app, 'x signed-doc edition', ((value::json ->> 'asOf')::bigint + 1)::text
      FROM horae_items WHERE key = 'x signed-doc cursor' AND app = ANY (ARRAY(SELECT id FROM horae_apps));`,
  },
  // Moves long values out of `items`. SQLite reads a whole row to compare its key, so they slow every nearby lookup.
  {
    sqlite: `
      CREATE TABLE long_values (
        app INTEGER NOT NULL,
        key TEXT NOT NULL,
        value TEXT NOT NULL,
        UNIQUE (app, key)
      );
      INSERT INTO long_values SELECT app, key, value FROM items WHERE length(value) > 3000;
      UPDATE items SET value = '#' || length(value) WHERE length(value) > 3000;`,
  },
  // Adds a key that is set if an app has kv-store subscriptions, because the guest's thread cannot scan for them.
  {
    sqlite: `
      INSERT INTO items SELECT id, 'x kv-store subscribed', 'true' FROM apps WHERE EXISTS (
        SELECT 1 FROM items WHERE app = id AND key > 'x kv-store subscription/' AND key < 'x kv-store subscription0');`,
    postgres: `
      INSERT INTO horae_items SELECT id, 'x kv-store subscribed', 'true' FROM horae_apps WHERE EXISTS (
        SELECT FROM horae_items
        WHERE app = id AND key > 'x kv-store subscription/' AND key < 'x kv-store subscription0');`,
  },
  // Changes no table. It triggers the rewrite that follows a migration, which erases deleted rows from a SQLite file.
  { sqlite: '' },
]

/** Returns the migrations that a store at version `format` needs. Throws if `format` is from a newer release. */
export function getPendingMigrations(location: string, format: number): readonly Migration[] {
  if (format > MIGRATIONS.length) {
    throw new HoraeError(
      'bad-store',
      `${location}: this store is from a newer release of Horae (format ${format}; this release reads up to ` +
        `${MIGRATIONS.length}). It was left unchanged: upgrade Horae to open it`,
      { field: 'format', value: format, limit: MIGRATIONS.length },
    )
  }
  return MIGRATIONS.slice(format)
}
