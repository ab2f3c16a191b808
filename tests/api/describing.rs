//! What a description says of endpoints and types, and what it calls them.

use plaincall::api::{Description, Method, PayloadKind, Placement, TypeKind};
use plaincall::serde_json::json;
use plaincall::testing::TestServer;
use plaincall::{Guard, Result, Server, Service, Stream, record, service, union, wire};

use crate::support::*;

record! {
    /// One step.
    struct Step {
        #[wire(alias = "title", min_length = 1)]
        name: String,
        retries: u8 = 3,
        next: Option<Box<Step>>,
    }
}

service! {
    /// Runs jobs.
    #[call(by_name)]
    trait Jobs, client JobsClient {
        /// Adds one.
        #[call(idempotent)]
        fn add(
            &self,
            /// What it does first.
            first: Step,
            /// How urgent it is,
            #[wire(le = 9)]
            /// from 0 to 9.
            priority: u8 = 5,
        ) -> Result<u64>;

        #[deprecated = "use add"]
        #[call(websocket)]
        fn watch(&self, id: u64) -> Result<Stream<Step>>;
    }
}

#[test]
fn an_endpoint_has_its_docs_flags_defaults_and_rules() {
    let description = Description::from(JobsClient::documentation());
    let [add, watch] = &description.services()[0].endpoints[..] else { panic!("{description:?}") };
    assert_eq!((description.title(), description.version()), ("jobs", "unversioned"));
    assert_eq!((add.method, add.is_by_name, add.is_idempotent, add.is_deprecated), (Method::Post, true, true, false));
    assert_eq!((watch.is_idempotent, watch.is_deprecated, watch.result.kind), (false, true, PayloadKind::Stream));

    let [first, priority] = &add.arguments[..] else { panic!("{add:?}") };
    assert_eq!(first.payload.value.description.as_deref(), Some("What it does first."));
    assert_eq!((&first.payload.value.kind, first.placement), (&TypeKind::Named("Step".into()), Placement::Json));
    let value = &priority.payload.value;
    assert_eq!(value.description.as_deref(), Some("How urgent it is,\nfrom 0 to 9."));
    assert_eq!((priority.is_required, value.default.as_deref()), (false, Some("5")));
    assert!(value.rules.iter().any(|rule| (&*rule.keyword, &*rule.value) == ("maximum", "9")), "{value:?}");
}

#[test]
fn a_record_has_its_fields_in_the_typed_tree() {
    let description = Description::from(JobsClient::documentation());
    let fields = |name: &str| {
        let TypeKind::Record(record) = &description.types()[name].kind else { panic!("{description:?}") };
        let fields = record.fields.iter();
        fields
            .map(|field| format!("{} {:?} {} {:?}", field.name, field.aliases, field.is_required, field.value.default))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        fields("Step"),
        [r#"name ["title"] true None"#, r#"retries [] false Some("3")"#, r#"next [] false Some("null")"#]
    );
    assert_eq!(fields("StepOutput"), ["name [] true None", "retries [] true None", "next [] true None"]);
}

#[test]
fn an_endpoints_schemas_hold_the_definitions_that_they_need() -> Result<()> {
    let description = Description::from(JobsClient::documentation());
    let [add, watch] = &description.services()[0].endpoints[..] else { panic!("{description:?}") };
    let input = wire::to_value(&description.input_schema(add))?;
    assert_eq!((keys(&input["properties"]), &input["required"]), (vec!["first", "priority"], &json!(["first"])));
    assert_eq!(keys(&input["$defs"]), ["Step"]);
    assert_eq!(keys(&wire::to_value(&description.output_schema(watch))?["$defs"]), ["StepOutput"]);
    Ok(())
}

mod shop {
    plaincall::record! { pub struct Item { pub price: u8 } pub struct Page<T> { pub items: Vec<T> } }
}

mod stock {
    plaincall::record! { pub struct Item { pub count: u8 } }
}

#[test]
fn a_types_name_does_not_depend_on_the_order_of_declarations() {
    let one = |service: Service| service.post("one", ["page"], |page: shop::Page<shop::Item>| Ok(page));
    let other = |service: Service| service.post("other", ["page"], |page: shop::Page<stock::Item>| Ok(page));
    let [first, second] =
        [one(other(Service::new(""))), other(one(Service::new("")))].map(|service| Description::of(&service));
    assert_eq!(first.types(), second.types());
    let names: Vec<_> = first.types().keys().collect();
    assert_eq!(names, ["shop_Item", "shop_Page_shop_Item", "shop_Page_stock_Item", "stock_Item"]);
}

#[test]
fn no_two_variants_or_types_share_a_name() {
    union! {
        #[wire(tag = "kind")]
        enum Job { Failed { reason: String }, Done }
        #[wire(keyed)]
        enum Order { Failed { code: u8 } }
    }
    record! { struct JobDone { at: u8 } }
    let definitions = &stored(&echo::<(Job, Order, JobDone)>())["$defs"];
    assert_eq!(keys(definitions), ["Job", "JobDone", "Order", "OrderFailedData"]);
    let titles = [&definitions["Job"]["oneOf"][0], &definitions["Job"]["oneOf"][1], &definitions["Order"]["oneOf"][0]];
    assert_eq!(titles.map(|variant| &variant["title"]), ["JobFailed", "JobDone2", "OrderFailed"]);
}

#[test]
fn a_live_server_gives_the_same_description_under_any_path() -> Result<()> {
    let builder = || Server::builder().service(Service::new("math").get("one", [], || Ok(1))).guard(Guard::bearer("t"));
    let server = TestServer::start(builder().documentation())?;
    assert_eq!(Description::fetch(&server.client()).unwrap_err().status(), Some(401));
    let fetched = Description::fetch(&server.client().with_bearer_token("t")?)?;
    assert_eq!(fetched, builder().description());
    assert_eq!(fetched.services()[0].endpoints[0].authentication.as_deref(), Some("bearer"));

    let titled = fetched.with_title("Math").with_version("2");
    let server = TestServer::start(builder().service(titled.clone().into_service().at("meta/docs")))?;
    let client = server.client().with_bearer_token("t")?;
    assert!(Description::fetch(&client).unwrap_err().message().contains("no description at this URL"));
    assert_eq!(Description::fetch(&client.service("meta/docs"))?, titled);
    let document = client
        .service("meta/docs")
        .call(&plaincall::Endpoint::<(), plaincall::serde_json::Value>::get("openapi", []), ())?;
    assert_eq!(
        (&document["info"], &document["servers"]),
        (&json!({"title": "Math", "version": "2"}), &json!([{"url": "../.."}]))
    );
    Ok(())
}
