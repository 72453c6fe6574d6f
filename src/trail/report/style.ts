export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f4f5f7, #0f1217); --card: light-dark(#fff, #181c24); --line: light-dark(#dfe2e8, #2b313d);
  --text: light-dark(#1a1f2b, #e6e9ef); --muted: light-dark(#5a6375, #9aa3b5); --hover: light-dark(#eef1f6, #232936);
  --accent: light-dark(#1f56c4, #7aa7ff); --neutral: light-dark(#aab1bf, #5b6475);
  --good: light-dark(#14743f, #55c98a); --warn: light-dark(#8a5b00, #e9b949); --bad: light-dark(#bf2b2b, #ff8080);
  --series-0: light-dark(#2f6fde, #5b93f5); --series-1: light-dark(#e08a1e, #f0a33f); --series-2: light-dark(#12968a, #2fbfae);
  --series-3: light-dark(#8b5cd6, #ab86ec); --series-4: light-dark(#d4619b, #e886b6); --series-5: light-dark(#7d9a1c, #a3c23c);
  --series-6: light-dark(#4fb6e3, #7cd0f2); --series-7: light-dark(#8c6239, #b98c60);
}
* { box-sizing: border-box; }
body { max-width: 1320px; margin: 0 auto; padding: 28px 24px 48px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif; font-variant-numeric: tabular-nums; }
h1 { margin: 0; font-size: 24px; letter-spacing: -0.01em; }
h2 { margin: 0 0 12px; font-size: 15px; }
p, dl, dd, ul { margin: 0; }
small, .note, .empty, header p, dt, .axis, .peak { color: var(--muted); }
.note, .axis, .peak, small { font-size: 12px; }
p.note { margin-top: 10px; }
.empty { padding: 24px 0; }
.name { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; unicode-bidi: isolate; }
.scrolls { overflow-x: auto; }
button, input, select { color: inherit; font: inherit; }
button { padding: 0; border: 0; border-radius: 4px; background: none; text-align: left; cursor: pointer; }
button:hover { background-color: var(--hover); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -1px; }
[data-dim] { opacity: 0.4; }
[aria-disabled="true"] { opacity: 0.45; cursor: default; }
#theme, #filters button, .pager button, input, select { padding: 5px 10px; border: 1px solid var(--line); border-radius: 6px; background: var(--card); }

header { display: flex; align-items: start; justify-content: space-between; gap: 16px; margin-bottom: 18px; overflow-wrap: anywhere; }
#theme { flex: none; }
main { display: grid; grid-template-columns: repeat(12, minmax(0, 1fr)); gap: 14px; }
main > * { grid-column: 1 / -1; }
section, .tile { padding: 16px 18px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
@media (min-width: 900px) {
  #heat-map { grid-column: span 7; } #tools { grid-column: span 5; } #failures, #latency { grid-column: span 6; }
}

#verification { display: flex; gap: 12px; border-color: var(--tone); background: color-mix(in srgb, var(--tone) 7%, var(--card)); overflow-wrap: anywhere; }
#verification.signed { --tone: var(--good); } #verification.intact { --tone: var(--warn); } #verification.failed { --tone: var(--bad); }
#verification strong { color: var(--tone); font-size: 15px; }
#verification p { color: var(--muted); font-size: 13px; }
.mark { flex: none; width: 24px; height: 24px; border-radius: 50%; background: var(--tone); color: var(--card); font-weight: 700; line-height: 24px; text-align: center; }

#filters { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; align-items: center; gap: 8px; margin: -6px 0; padding: 8px 0; background: var(--page); outline: 0; }
#filters select { max-width: 170px; }
#filters .chip { display: flex; gap: 8px; max-width: 320px; border-color: var(--accent); border-radius: 99px; color: var(--accent); }
#totals { display: grid; grid-template-columns: repeat(auto-fit, minmax(170px, 1fr)); gap: 14px; }
.tile { display: grid; align-content: space-between; padding: 12px 18px; } .tile dt { font-size: 12px; } .tile dd { font-size: 26px; font-weight: 600; }

.legend { display: flex; flex-wrap: wrap; gap: 2px 6px; margin: 0 -6px 8px; }
.legend button { display: flex; align-items: center; gap: 6px; max-width: 260px; padding: 2px 6px; }
.legend i { flex: none; width: 10px; height: 10px; border-radius: 3px; }
.peak { border-bottom: 1px dashed var(--line); }
.columns { display: flex; gap: min(2px, 0.2vw); height: 170px; border-bottom: 1px solid var(--line); }
.columns button { display: flex; flex: 1; flex-direction: column-reverse; min-width: 0; border-radius: 0; }
.columns span { width: 100%; min-height: 1px; }
.axis { display: flex; justify-content: space-between; gap: 12px; margin-top: 4px; }

.heat { width: 100%; min-width: 480px; border-spacing: 2px; table-layout: fixed; }
.heat th { color: var(--muted); font-size: 12px; font-weight: 500; }
.heat thead td { width: 22%; }
.heat button { display: block; width: 100%; padding: 3px 2px; }
.heat th button { color: var(--text); font-size: 13px; }
.heat td button { overflow: hidden; background: color-mix(in srgb, var(--accent) var(--heat), var(--hover)); font-size: 12px; text-align: center; }
.heat td button.refused { background-image: linear-gradient(225deg, var(--bad) 6px, transparent 6px); }
.heat td button.hot { color: var(--card); }
.heat td button[aria-pressed="true"], .heat td button:focus-visible { outline: 2px solid var(--text); }

.bars button { display: grid; grid-template-columns: minmax(0, 5fr) 6fr 62px; align-items: center; gap: 10px; width: 100%; padding: 4px; font-size: 13px; }
.bar { display: flex; height: 12px; } .bar span { background: var(--series-0); } .bar .failed { background: var(--bad); }
#latency .bars button, #failures .bars button { grid-template-columns: 150px 1fr 62px; }
.number { text-align: right; }
.bars [aria-pressed="true"], .legend [aria-pressed="true"], .timelines [aria-pressed="true"] { background: var(--hover); font-weight: 600; }

.timelines button { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 7fr) minmax(0, 2fr); align-items: center; gap: 18px; width: 100%; padding: 7px 4px; }
.who > *, .course > *, .when small { display: block; } .when { font-size: 13px; text-align: right; }
.track { position: relative; height: 22px; margin-right: 4px; background: linear-gradient(var(--line), var(--line)) 0 13px / 100% 1px no-repeat; }
.track i { position: absolute; top: 7px; width: 4px; height: 13px; border-radius: 1px; }
.track .failed::before { content: ""; position: absolute; top: -7px; left: -1px; width: 6px; height: 6px; border-radius: 50%; background: var(--bad); }

#events input { width: min(100%, 380px); margin-bottom: 8px; }
.events { width: 100%; border-collapse: collapse; font-size: 12.5px; }
.events th { color: var(--muted); font-weight: 500; text-align: left; }
.events th, .events td { max-width: 240px; padding: 5px 12px 5px 0; overflow: hidden; border-bottom: 1px solid var(--line); text-overflow: ellipsis; white-space: nowrap; }
.events :nth-child(7):is(th, td) { text-align: right; }
.events td:nth-child(4) { max-width: 300px; }
.events td:last-child { max-width: 110px; color: var(--muted); font-family: ui-monospace, monospace; user-select: all; }
.branch { margin-left: calc(var(--depth) * 14px - 12px); color: var(--muted); }
.events .failed td:nth-child(6) { color: var(--bad); font-weight: 600; }
.pager { display: flex; align-items: center; gap: 8px; margin-top: 10px; } .pager span { margin-right: auto; color: var(--muted); font-size: 12px; }
#left-out ul { padding-left: 18px; color: var(--muted); overflow-wrap: anywhere; }

@media print {
  :root { color-scheme: light !important; } * { print-color-adjust: exact; }
  #theme, .pager button, input, select { display: none; } section { break-inside: avoid; }
}
`;
