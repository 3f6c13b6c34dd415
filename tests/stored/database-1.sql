BEGIN TRANSACTION;
CREATE TABLE models (
        revision INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,
        syntax TEXT NOT NULL, text TEXT NOT NULL);
INSERT INTO "models" VALUES(1,'pump','yaml','kind: semi-markov
name: Pump whose vibration may be harmless or a crack
time_unit: h
transitions:
  - {from: healthy, to: worn, after: {law: erlang, order: 3, mean: 400}}
  - {from: healthy, to: loose, after: {law: exponential, mean: 300}}
  - {from: loose, to: healthy, after: {law: erlang, order: 2, mean: 5}}
  - {from: worn, to: cracked, after: {law: erlang, order: 3, mean: 150}}
  - {from: cracked, to: failed, after: {law: erlang, order: 4, mean: 30}}
  - {from: failed, to: healthy, after: {law: erlang, order: 2, mean: 12}}
up: [healthy, loose, worn, cracked]
start: healthy
signals: {healthy: quiet, worn: quiet, loose: vibration, cracked: vibration, failed: stopped}
');
CREATE TABLE signals (
        unit INTEGER NOT NULL REFERENCES units ON DELETE CASCADE, position INTEGER NOT NULL,
        signal TEXT NOT NULL, time, id TEXT, PRIMARY KEY (unit, position)) WITHOUT ROWID;
INSERT INTO "signals" VALUES(1,1,'quiet',0,'0');
INSERT INTO "signals" VALUES(1,2,'vibration',210,'210');
INSERT INTO "signals" VALUES(1,3,'quiet',214.5,'214.5');
INSERT INTO "signals" VALUES(1,4,'vibration',520,'520');
CREATE TABLE units (
        id INTEGER PRIMARY KEY, model TEXT NOT NULL, name TEXT NOT NULL, count INTEGER NOT NULL,
        made_by TEXT, state TEXT, UNIQUE (model, name));
INSERT INTO "units" VALUES(1,'pump','p1',4,'828564eb5491fa30','{"version":1,"count":4,"time":520.0,"tick":null,"states":"e3a0d07fc113c011","belief":{"spells":[[1,520.0,3,-15.274430957623146,[[0.48214485901657195,0.5178551409834281],[4.388650902739143e-13,4.694979829289266e-13]]]],"clock":[520.0,null,0.1]}}');
CREATE UNIQUE INDEX ids ON signals (unit, id) WHERE id IS NOT NULL;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('models',1);
COMMIT;
PRAGMA application_id = 0x736D6372;
PRAGMA user_version = 1;
