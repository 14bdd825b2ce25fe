// report.html: the viewer, on the one run that the file holds.
import { byId, html, pageData } from "./dom.js";
import { unpacked } from "./packed.js";
import { Viewer } from "./viewer.js";

const reported = await unpacked(pageData());
byId("setting").append(...reported.setting.map((phrase) => html("li", {}, phrase)));
const reportViewer = new Viewer();
reportViewer.look = reported.shown.look ?? {};
reportViewer.load(reported, reported.shown);
