BEGIN TRANSACTION;
CREATE TABLE checkpoints (
        unit BIGINT NOT NULL REFERENCES units ON DELETE CASCADE, at DOUBLE PRECISION NOT NULL,
        position BIGINT NOT NULL, made_by TEXT NOT NULL, state TEXT NOT NULL,
        PRIMARY KEY (unit, at, position));
CREATE TABLE fleets (
        model TEXT PRIMARY KEY REFERENCES models ON DELETE CASCADE, revision BIGINT NOT NULL,
        changes BIGINT NOT NULL, removals BIGINT NOT NULL);
INSERT INTO "fleets" VALUES('pump',1446260039547252260,1,0);
CREATE TABLE models (name TEXT PRIMARY KEY, syntax TEXT NOT NULL, text TEXT NOT NULL);
INSERT INTO "models" VALUES('pump','yaml','kind: semi-markov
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
CREATE TABLE probe (id INTEGER PRIMARY KEY, filling TEXT NOT NULL);
CREATE TABLE signals (
        unit BIGINT NOT NULL REFERENCES units ON DELETE CASCADE, at DOUBLE PRECISION NOT NULL,
        position BIGINT NOT NULL, kind TEXT NOT NULL, signal TEXT NOT NULL, time TEXT NOT NULL,
        id TEXT, clock TEXT NOT NULL, received DOUBLE PRECISION, ahead INTEGER NOT NULL,
        status TEXT NOT NULL, cause TEXT, changed DOUBLE PRECISION,
        PRIMARY KEY (unit, at, position)) WITHOUT ROWID;
INSERT INTO "signals" VALUES(363403866017674726,1709280000.0,1,'signal','"quiet"','"2024-03-01T08:00Z"',NULL,'zoned',1.7981442463451123237e+09,0,'used',NULL,NULL);
INSERT INTO "signals" VALUES(363403866017674726,1709366400.0,2,'signal','"stopped"','"2024-03-02T08:00Z"',NULL,'zoned',1.79814424634561347959e+09,0,'refused','position 2: the signal ''stopped'' is impossible at this time (or too unlikely to compute) under the model; possible signals: ''quiet'', ''vibration''',NULL);
INSERT INTO "signals" VALUES(363403866017674726,1709452800.0,3,'renewal','null','"2024-03-03T08:00Z"',NULL,'zoned',1.79814424634633636479e+09,0,'used',NULL,NULL);
INSERT INTO "signals" VALUES(2090034122285494965,0.0,1,'signal','"quiet"','0','0','number',1.79814424618983125687e+09,0,'used',NULL,NULL);
INSERT INTO "signals" VALUES(2090034122285494965,210.0,2,'signal','"vibration"','210',NULL,'number',1.79814424618983125687e+09,0,'used',NULL,NULL);
INSERT INTO "signals" VALUES(2090034122285494965,214.5,3,'signal','"quiet"','214.5',NULL,'number',1.79814424618983125687e+09,0,'used',NULL,NULL);
INSERT INTO "signals" VALUES(2090034122285494965,300.0,4,'signal','"vibration"','300','wrong','number',1.79814424618983125687e+09,0,'retracted',NULL,1.79814424634391379353e+09);
INSERT INTO "signals" VALUES(2090034122285494965,520.0,5,'signal','"vibration"','520',NULL,'number',1.79814424618983125687e+09,0,'used',NULL,NULL);
CREATE TABLE units (
        id INTEGER PRIMARY KEY, model TEXT NOT NULL REFERENCES models ON DELETE CASCADE,
        name TEXT NOT NULL, version BIGINT NOT NULL, entries BIGINT NOT NULL,
        used BIGINT NOT NULL, clock TEXT, at DOUBLE PRECISION, time TEXT, heard DOUBLE PRECISION,
        flags TEXT, made_by TEXT, state TEXT, UNIQUE (model, name));
INSERT INTO "units" VALUES(363403866017674726,'pump','line 1/p2',1,3,1,'zoned',1709452800.0,'"2024-03-03T08:00Z"',1.79814424634633636479e+09,NULL,'397a2619de1b867a','[{"version":1,"count":1,"time":474848.0,"tick":3600.0,"states":"e3a0d07fc113c011","belief":{"spells":[[0,474848.0,0,0.0,[[1.0],[2.6645352591003757e-14]],0.0]],"clock":[474848.0,3600.0,0.016666666666666666]}},1709452800.0,3,"zoned",1,[1709452800.0,3],[1709452800.0,"\"2024-03-03T08:00Z\""],null,[1709452800.0,3]]');
INSERT INTO "units" VALUES(2090034122285494965,'pump','p1',1,5,4,'number',520.0,'520',1.79814424618983125687e+09,NULL,'397a2619de1b867a','[{"version":1,"count":4,"time":520.0,"tick":null,"states":"e3a0d07fc113c011","belief":{"spells":[[1,520.0,3,-15.274430957623146,[[0.48214485901657195,0.5178551409834281],[4.388650902739143e-13,4.694979829289266e-13]],-0.9790212336176554]],"clock":[520.0,null,0.1]}},520.0,5,"number",4,null,[520.0,"520"],null,null]');
CREATE INDEX units_by_version ON units (model, version, id);
CREATE INDEX signals_by_id ON signals (unit, id) WHERE id IS NOT NULL;
CREATE INDEX signals_in_doubt ON signals (unit, at, position) WHERE status IN ('unfit', 'future', 'refused');
COMMIT;
PRAGMA application_id = 0x736D6372;
PRAGMA user_version = 2;
