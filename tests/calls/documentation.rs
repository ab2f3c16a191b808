use plaincall::serde_json::json;
use plaincall::services::{Payload, Placement};
use plaincall::{File, Guard, Result, Server, Stream, record, service, wire};

use crate::support::*;

record! {
    struct Tree { children: Vec<Tree> }
}

service! {
    /// Grows trees.
    trait Forest, client ForestClient {
        /// Plants one.
        fn plant_tree(&self, row: u8, #[wire(max_length = 5)] label: Option<String>, tree: Tree, photo: Option<File>) -> Result<Tree>;
        #[call(websocket)]
        fn watch(&self, names: Stream<String>) -> Result<Stream<Tree>>;
    }
}

#[test]
fn a_trait_describes_itself_with_no_server() {
    let forest = ForestClient::documentation();
    let [plant, watch] = &forest.endpoints[..] else { panic!("{forest:?}") };
    assert_eq!((forest.name.as_str(), forest.description.as_deref()), ("forest", Some("Grows trees.")));
    assert_eq!(
        (plant.method, plant.url_template.as_str(), plant.description.as_deref()),
        ("POST", "/forest/plant-tree/{row}", Some("Plants one."))
    );
    let arguments: Vec<_> =
        plant.arguments.iter().map(|argument| (argument.name, argument.placement, argument.required)).collect();
    assert_eq!(
        arguments,
        [
            ("row", Placement::Path, true),
            ("label", Placement::Query, false),
            ("tree", Placement::Json, true),
            ("photo", Placement::Content, false)
        ]
    );
    assert_eq!(
        plant.json_schema().to_string(),
        r##"{"type":"object","properties":{"tree":{"$ref":"#/$defs/Tree"}},"required":["tree"]}"##
    );
    assert_eq!(wire::to_value(&plant.definitions).unwrap()["Tree"]["required"], json!(["children"]));
    assert_eq!(
        (&plant.arguments[3].payload, &watch.arguments[0].payload, watch.method),
        (&Payload::File, &Payload::TextStream, "WEBSOCKET")
    );
}

#[test]
fn openapi_has_parameters_bodies_results_errors_and_auth() {
    let forest = ForestClient::new("http://127.0.0.1:0").unwrap().into_service().guard(Guard::bearer("t"));
    let (server, _) = start(Server::builder().documentation().service(forest));
    let document = get(&server, "/documentation-service/openapi", &[]).json();
    let (plant, tree) =
        (&document["paths"]["/forest/plant-tree/{row}"]["post"], json!({"$ref": "#/components/schemas/Tree"}));
    assert_eq!(
        plant["parameters"][1],
        json!({"name": "label", "in": "query", "required": false, "schema": {"type": "string", "maxLength": 5}})
    );
    let form = &plant["requestBody"]["content"]["multipart/form-data"]["schema"];
    assert_eq!(
        (&form["properties"]["json_arguments"]["properties"]["tree"], &form["required"]),
        (&tree, &json!(["json_arguments"]))
    );
    assert_eq!(plant["responses"]["200"]["content"]["application/json"]["schema"], tree);
    assert_eq!(
        (&plant["responses"]["default"]["$ref"], &plant["security"]),
        (&json!("#/components/responses/Problem"), &json!([{"bearer": []}]))
    );
    assert_eq!(document["x-websocket-paths"]["/forest/watch"]["x-content-arguments"][0]["kind"], "items");

    assert_eq!(get(&server, "/documentation-service", &[]).header("location"), Some("documentation-service/html"));
    let listing = get(&server, "/documentation-service/json", &[]).json();
    assert_eq!(listing[0]["endpoints"]["plant_tree"]["url_template"], "/forest/plant-tree/<row>?label=<label>");
}

#[test]
fn the_explorer_and_every_module_that_it_imports_are_served_and_small() {
    let (server, _) = start(plaincall::Server::builder().documentation());
    let mut paths = vec!["html".to_owned(), "explorer/main.js".to_owned()];
    let mut total = 0;
    for index in 0..20 {
        let Some(path) = paths.get(index) else { break };
        let reply = get(&server, &format!("/documentation-service/{path}"), &[]);
        assert_eq!(reply.status, 200, "{path}");
        total += reply.body.len();
        let folder = if path.starts_with("explorer/") { "explorer/" } else { "" };
        let imports = reply.body.lines().filter(|line| line.starts_with("import "));
        for import in imports.filter_map(|line| line.split('"').nth(1)) {
            let path = import.strip_prefix("../").map_or_else(|| import.replace("./", folder), str::to_owned);
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
    }
    assert!(paths.len() == 17 && (10_000..128 << 10).contains(&total), "{total} bytes in {paths:?}");
}

#[test]
fn a_path_that_is_appended_to_the_servers_url_reaches_its_endpoint() {
    let (server, _) = start(plaincall::Service::new("").get("number", [], || Ok(1)));
    assert_eq!(["//number", "///number"].map(|path| get(&server, path, &[]).status), [200, 404]);
}

#[test]
fn a_guard_sees_the_path_without_its_doubled_slash() {
    let guard = plaincall::Guard::new(|context| match context.path() {
        "/number" => Err(plaincall::Error::new("not this one").with_status(403)),
        _ => Ok(()),
    });
    let (server, _) = start(plaincall::Service::new("").get("number", [], || Ok(1)).guard(guard));
    assert_eq!(get(&server, "//number", &[]).status, 403);
}
