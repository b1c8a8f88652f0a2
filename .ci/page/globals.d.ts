// What index.html loads before the modules.
declare const Plotly: any;
