//! Requests that are built from the OpenAPI document mean what they say.

use plaincall::serde_json::json;
use plaincall::{Endpoint, Response, Service, record};

use crate::support::*;

#[test]
fn a_container_in_the_query_is_json() {
    record! { struct Point { x: i32 } }
    let near = Endpoint::get("near", ["at", "tags", "name"]).by_name();
    let document = openapi(Service::new("").endpoint(near, |_: Option<Point>, _: Vec<String>, _: String| Ok(())));
    let parameters = &document["paths"]["/near"]["get"]["parameters"];
    assert_eq!(parameters[0]["content"]["application/json"]["schema"], json!({"$ref": "#/components/schemas/Point"}));
    assert_eq!(parameters[1]["content"]["application/json"]["schema"]["type"], "array");
    assert_eq!(parameters[2]["schema"], json!({"type": "string"}));
}

#[test]
fn equal_paths_have_one_spelling() {
    let document =
        openapi(Service::new("").get("item", ["id"], |id: u32| Ok(id)).post("item", ["key"], |key: u32| Ok(key)));
    assert_eq!(keys(&document["paths"]), ["/item/{id}"]);
    let parameter = &document["paths"]["/item/{id}"]["post"]["parameters"][0];
    assert_eq!((&parameter["name"], &parameter["x-argument"]), (&json!("id"), &json!("key")));
}

#[test]
fn text_that_could_move_other_arguments_is_not_put_into_the_path() {
    let files = || Service::new("files").post("copy", ["disk", "from", "to"], |_: u8, _: String, _: String| Ok(()));
    let parameters = &openapi(files())["paths"]["/files/copy/{disk}"]["post"]["parameters"];
    assert_eq!([0, 1, 2].map(|index| &parameters[index]["in"]), ["path", "query", "query"]);

    // Here the short path would lead to the other route, so the schema has to rule the dots out.
    let document = openapi(files().route("POST", "copy/{id}", |_| Ok(Response::new(200))));
    let from = &document["paths"]["/files/copy/{disk}/{from}/{to}"]["post"]["parameters"][1];
    assert_eq!(from["schema"]["not"]["pattern"], r"^\.{0,2}$");
}

#[test]
fn a_type_of_the_users_may_be_called_problem() {
    record! { struct Problem { x: u8 } }
    let document = openapi(Service::new("").endpoint(Endpoint::get("last", []).deprecated(), || Ok(Problem { x: 1 })));
    assert_eq!(keys(&document["components"]["schemas"]), ["FieldError", "Problem", "Problem2"]);
    let failure = &document["components"]["responses"]["Problem"]["content"]["application/problem+json"];
    assert_eq!(failure["schema"]["$ref"], "#/components/schemas/Problem2");
    assert_eq!(document["paths"]["/last"]["get"]["deprecated"], true);
}
